#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "core/base/crypto.hpp"
#include "core/kernels/field.hpp"
#include "core/scheme/shape.hpp"

namespace mkmr {

// The public part of a segment's ciphertext, which is expanded from a seed and never sent.
class Filler {
 public:
  // Fills `first_column` with the payload rows of v_0, and moves to the first tile.
  void start(const Salt& salt, std::uint64_t sequence, std::span<Element> first_column);

  // The filler rows of the next columns, from v_0 on. The key stream is used as tiles just as it comes.
  void next_tiles(std::span<std::int16_t> tiles) { stream_.fill(mutable_bytes_of(tiles)); }
  // In the ring profile, the centred coefficients of a, whose shifts are the filler rows of all columns.
  void polynomial(std::span<std::int32_t, kRingDegree> a);

 private:
  AesStream stream_;
};

// A chain in the paper's form: all m rows of v_0 to v_l, one row after another.
std::vector<std::int64_t> whole_ciphertext(const Run& run, std::uint64_t sequence, std::span<const Element> payload);

}  // namespace mkmr
