#pragma once

// A BCH code over GF(2^12) in the spare bits of each block of 128 words. It needs no key and sees only ciphertext.

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "core/kernels/kernels.hpp"

namespace mkmr {

inline constexpr std::size_t kBlockBytes = 4 * kBlockWords;
inline constexpr int kCorrectableBits = 10;

using Block = std::array<std::uint32_t, kBlockWords>;

// Sets the spare bits, which must be clear.
void protect_blocks(std::span<std::uint32_t> blocks);
inline void protect_block(std::uint32_t* block) { protect_blocks({block, kBlockWords}); }

// Corrects the block and clears its spare bits. Returns the number of wrong bits, or nothing if there are too many.
std::optional<int> repair_block(std::uint32_t* block);

}  // namespace mkmr
