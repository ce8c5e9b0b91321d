#include "core/parity/galois_matrix.hpp"

#include <isa-l/erasure_code.h>

#include <algorithm>
#include <array>

#include "core/kernels/galois.hpp"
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
// Two vectors of each of up to 3 rows are the sums that fit the registers.
template <std::size_t kRows>
__attribute__((target("avx2"))) void multiply_avx2(const std::uint8_t* tables, std::size_t columns, std::size_t bytes,
                                                   const std::uint8_t* const* sources, std::uint8_t* const* results) {
  const __m256i nibble = _mm256_set1_epi8(15);
  for (std::size_t next = 0; next < bytes; next += 64) {
    const std::size_t at = std::min(next, bytes - 64);
    __m256i sums[kRows][2] = {};  // NOLINT(modernize-avoid-c-arrays): a template argument loses its alignment
    for (std::size_t column = 0; column < columns; ++column) {
      const auto* source = reinterpret_cast<const __m256i*>(sources[column] + at);
      __m256i first = _mm256_loadu_si256(source);
      __m256i second = _mm256_loadu_si256(source + 1);
#pragma GCC unroll 2
      for (std::size_t half = 0; half < 2; ++half) {
#pragma GCC unroll 3
        for (std::size_t row = 0; row < kRows; ++row) {
          const auto* factor =
              reinterpret_cast<const __m128i*>(tables + (row * columns + column) * sizeof(GaloisFactor));
          const __m256i table = _mm256_broadcastsi128_si256(_mm_loadu_si128(factor + half));
          sums[row][0] ^= _mm256_shuffle_epi8(table, first & nibble);
          sums[row][1] ^= _mm256_shuffle_epi8(table, second & nibble);
        }
        first = _mm256_srli_epi16(first, 4);
        second = _mm256_srli_epi16(second, 4);
      }
    }
#pragma GCC unroll 3
    for (std::size_t row = 0; row < kRows; ++row) {
      auto* result = reinterpret_cast<__m256i*>(results[row] + at);
      _mm256_storeu_si256(result, sums[row][0]);
      _mm256_storeu_si256(result + 1, sums[row][1]);
    }
  }
}

// Here, 12 rows fit.
template <std::size_t kRows>
__attribute__((target("avx512bw,gfni"))) void multiply_gfni(const std::uint64_t* matrices, std::size_t columns,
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
  if (kernels().level == "avx2") return Method::kAvx2;
#endif
  return Method::kIsal;
}

GaloisMatrix::GaloisMatrix(std::span<const std::uint8_t> entries, std::size_t columns, Method method)
    : method_(method), rows_(entries.size() / columns), columns_(columns) {
  if (method == Method::kGfni) {
    for (const std::uint8_t entry : entries) bit_matrices_.push_back(bit_matrix(entry));
    return;
  }
  tables_.resize(sizeof(GaloisFactor) * entries.size());
  if (method == Method::kAvx2) {
    for (std::size_t i = 0; i < entries.size(); ++i) gf_vect_mul_init(entries[i], &tables_[i * sizeof(GaloisFactor)]);
    return;
  }
  ec_init_tables(static_cast<int>(columns_), static_cast<int>(rows_), const_cast<std::uint8_t*>(entries.data()),
                 tables_.data());
}

void GaloisMatrix::multiply(std::size_t bytes, std::uint8_t** sources, std::uint8_t** results) {
#ifdef __x86_64__
  std::size_t row = 0;
  const auto take = [&](std::size_t count, auto kernel, const auto& factors) {
    for (; row + count <= rows_; row += count)
      kernel(&factors[factors.size() / rows_ * row], columns_, bytes, sources, results + row);
  };
  if (method_ == Method::kGfni) {
    take(12, multiply_gfni<12>, bit_matrices_);
    take(4, multiply_gfni<4>, bit_matrices_);
    take(1, multiply_gfni<1>, bit_matrices_);
    return;
  }
  if (method_ == Method::kAvx2) {
    take(3, multiply_avx2<3>, tables_);
    take(1, multiply_avx2<1>, tables_);
    return;
  }
#endif
  ec_encode_data(static_cast<int>(bytes), static_cast<int>(columns_), static_cast<int>(rows_), tables_.data(), sources,
                 results);
}

}  // namespace mkmr
