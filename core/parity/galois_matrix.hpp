#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

namespace mkmr {

// A matrix over GF(2^8), made ready to multiply long rows of bytes.
class GaloisMatrix {
 public:
  // ISA-L has no GFNI before 2.31, and at AVX2 loads a factor's tables again for every vector.
  enum class Method { kIsal, kAvx2, kGfni };
  // Follows MKMR_SIMD: GFNI counts as a part of AVX-512.
  static Method fastest();

  GaloisMatrix() = default;
  GaloisMatrix(std::span<const std::uint8_t> entries, std::size_t columns, Method method = fastest());

  [[nodiscard]] std::size_t rows() const { return rows_; }
  [[nodiscard]] std::size_t columns() const { return columns_; }
  // Takes a source for each column and fills a result for each row, all of `bytes`, which are at least 64. ISA-L's
  // interface has no const.
  void multiply(std::size_t bytes, std::uint8_t** sources, std::uint8_t** results);

 private:
  [[maybe_unused]] Method method_ = Method::kIsal;
  std::size_t rows_ = 0;
  std::size_t columns_ = 0;
  std::vector<std::uint8_t> tables_;
  std::vector<std::uint64_t> bit_matrices_;
};

}  // namespace mkmr
