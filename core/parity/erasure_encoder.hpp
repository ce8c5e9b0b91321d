#pragma once

#include "core/parity/erasure_code.hpp"
#include "core/parity/galois_matrix.hpp"

namespace mkmr {

class ErasureEncoder {
 public:
  // Both hold rows of `depth` shards, one for each codeword.
  void encode(std::span<const Shard> data, std::size_t depth, std::span<Shard> parity);

 private:
  GaloisMatrix matrix_;
  std::vector<std::uint8_t> polynomials_;
};

}  // namespace mkmr
