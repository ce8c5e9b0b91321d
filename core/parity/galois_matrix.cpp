#include "core/parity/galois_matrix.hpp"

#include <isa-l/erasure_code.h>

#include <algorithm>
#include <array>

#include "core/kernels/kernels.hpp"

#ifdef __x86_64__
#include <immintrin.h>
#endif

namespace mkmr {
namespace {

// Multiplication by `factor` as the 8 x 8 matrix of GF2P8AFFINEQB, whose byte 7 - i gives bit i of the result.
std::uint64_t bit_matrix(std::uint8_t factor) {
  static const auto matrices = [] {
    std::array<std::uint64_t, 256> all{};
    for (unsigned value = 0; value < all.size(); ++value) {
      for (unsigned from = 0; from < 8; ++from) {
        const std::uint64_t product = gf_mul(value, 1U << from);
        for (unsigned to = 0; to < 8; ++to) all[value] |= (product >> to & 1) << (8 * (7 - to) + from);
      }
    }
    return all;
  }();
  return matrices[factor];
}

#ifdef __x86_64__
// Two vectors of each of up to 12 rows are the sums that fit the registers.
template <std::size_t kRows>
__attribute__((target("avx512bw,gfni"))) void multiply_rows(const std::uint64_t* matrices, std::size_t columns,
                                                            std::size_t bytes, const std::uint8_t* const* sources,
                                                            std::uint8_t* const* results) {
  const auto first_bytes = [](std::size_t count) { return count >= 64 ? ~__mmask64{0} : (__mmask64{1} << count) - 1; };
  for (std::size_t low = 0; low < bytes; low += 128) {
    const std::size_t high = std::min(low + 64, bytes);
    const __mmask64 low_mask = first_bytes(bytes - low);
    const __mmask64 high_mask = first_bytes(bytes - high);
    __m512i sums[kRows][2] = {};  // NOLINT(modernize-avoid-c-arrays): a template argument loses its alignment
    for (std::size_t column = 0; column < columns; ++column) {
      const __m512i lows = _mm512_maskz_loadu_epi8(low_mask, sources[column] + low);
      const __m512i highs = _mm512_maskz_loadu_epi8(high_mask, sources[column] + high);
#pragma GCC unroll 12
      for (std::size_t row = 0; row < kRows; ++row) {
        const __m512i matrix = _mm512_set1_epi64(static_cast<std::int64_t>(matrices[row * columns + column]));
        sums[row][0] ^= _mm512_gf2p8affine_epi64_epi8(lows, matrix, 0);
        sums[row][1] ^= _mm512_gf2p8affine_epi64_epi8(highs, matrix, 0);
      }
    }
#pragma GCC unroll 12
    for (std::size_t row = 0; row < kRows; ++row) {
      _mm512_mask_storeu_epi8(results[row] + low, low_mask, sums[row][0]);
      _mm512_mask_storeu_epi8(results[row] + high, high_mask, sums[row][1]);
    }
  }
}
#endif

}  // namespace

GaloisMatrix::Method GaloisMatrix::fastest() {
#ifdef __x86_64__
  if (MKMR_CPU_HAS("gfni") && (kernels().level == "avx512" || kernels().level == "vnni")) return Method::kGfni;
#endif
  return Method::kIsal;
}

GaloisMatrix::GaloisMatrix(std::span<const std::uint8_t> entries, std::size_t columns, Method method)
    : rows_(entries.size() / columns), columns_(columns) {
  if (method == Method::kGfni) {
    for (const std::uint8_t entry : entries) bit_matrices_.push_back(bit_matrix(entry));
    return;
  }
  tables_.resize(32 * entries.size());
  ec_init_tables(static_cast<int>(columns_), static_cast<int>(rows_), const_cast<std::uint8_t*>(entries.data()),
                 tables_.data());
}

void GaloisMatrix::multiply(std::size_t bytes, std::uint8_t** sources, std::uint8_t** results) {
#ifdef __x86_64__
  if (!bit_matrices_.empty()) {
    std::size_t row = 0;
    const auto take = [&](std::size_t count, auto kernel) {
      for (; row + count <= rows_; row += count)
        kernel(&bit_matrices_[row * columns_], columns_, bytes, sources, results + row);
    };
    take(12, multiply_rows<12>);
    take(4, multiply_rows<4>);
    take(1, multiply_rows<1>);
    return;
  }
#endif
  ec_encode_data(static_cast<int>(bytes), static_cast<int>(columns_), static_cast<int>(rows_), tables_.data(), sources,
                 results);
}

}  // namespace mkmr
