#pragma once

// A record's bytes as elements, and noisy elements as bytes again.

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/kernels/field.hpp"
#include "core/kernels/gaussian.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {

// An element is 128 x + 63, so noise within 63 neither changes x nor wraps around q.
constexpr Element above_noise(std::uint32_t value) { return value << 7 | kNoiseBound; }
constexpr std::uint32_t without_noise(Element noisy) { return noisy >> 7; }
static_assert(2 * kNoiseBound < 128 && above_noise(0xffffff) + kNoiseBound < kModulus);

constexpr std::size_t bytes_per_element(Packing packing) {
  return packing == Packing::kWindows ? 1 : static_cast<std::size_t>(packing);
}
constexpr std::size_t element_count(Packing packing, std::size_t bytes) {
  return divide_up(bytes, bytes_per_element(packing));
}

// The size that each record of a Packing::kWindows track must have.
std::uint64_t bytes_in_planes(const Track& track);

// Writes the elements of `data` from number `first` on.
void to_elements(const Track& track, Bytes data, std::size_t first, std::span<Element> out);

// Elements of a record that arrived together.
struct Piece {
  std::size_t first;
  std::size_t count;
};

// `noisy` holds the pieces one after another, in order. Fills `data`, which is zero, and returns what is missing.
std::vector<Gap> from_elements(const Track& track, Decoder decoder, std::span<const Piece> pieces, const Element* noisy,
                               MutableBytes data);

}  // namespace mkmr
