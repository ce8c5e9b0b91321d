#pragma once

#include <cstdint>
#include <span>
#include <string_view>

#include "core/base/crypto.hpp"
#include "core/kernels/field.hpp"
#include "core/scheme/shape.hpp"

namespace mkmr {

// The public part of a segment's ciphertext, which is expanded from a seed and never sent.
class Filler {
 public:
  // Fills `first_column` with the payload rows of v_0, and moves to the first tile.
  void start(const Salt& salt, std::uint64_t sequence, std::span<Element> first_column) {
    const Digest digest =
        sha256({bytes_of(std::string_view("mkmr 1 filler")), salt, bytes_of(std::span(&sequence, 1))});
    const Bytes seed = Bytes(digest).first(16);
    stream_.start(seed, 1);
    stream_.fill(mutable_bytes_of(first_column));
    for (Element& element : first_column) element = reduce(element);
    stream_.start(seed, 0);
  }

  // The filler rows of the next columns, from v_0 on. The key stream is used as tiles just as it comes.
  void next_tiles(std::span<std::int16_t> tiles) { stream_.fill(mutable_bytes_of(tiles)); }

 private:
  AesStream stream_;
};

}  // namespace mkmr
