// The fold with two or four carry-less products at once, which some CPUs with AVX2 or AVX-512 lack.
//
// Those products are slow, so it takes Winograd's inner product: a0 f0 + a1 f1 = (a1 + f0)(a0 + f1) + a0 a1 + f0 f1.
// Both halves of the factors share the second term, and the third is known, which leaves three products for four.

#include <immintrin.h>

#include "core/kernels/kernels.hpp"

namespace mkmr {
namespace {

constexpr int kSwapPieces = 0x4e;
constexpr int kLowTimesHigh = 0x01;

__attribute__((target("avx2"))) inline void add_up(__m256i low, __m256i high, const FoldFactors& factors,
                                                   FoldedBlock& sum) {
  const __m128i lower = _mm256_castsi256_si128(low) ^ _mm256_extracti128_si256(low, 1);
  const __m128i upper = _mm256_castsi256_si128(high) ^ _mm256_extracti128_si256(high, 1);
  sum[0] = factors.pairs[0] ^ lower[0];
  sum[1] = factors.pairs[1] ^ lower[1] ^ upper[0];
  sum[2] = factors.pairs[2] ^ upper[1];
}

}  // namespace

__attribute__((target("avx2,vpclmulqdq"))) void fold_block_by_two(const std::uint32_t* block,
                                                                  const FoldFactors& factors, FoldedBlock& sum) {
  __m256i shared = _mm256_setzero_si256();
  __m256i sums[2] = {shared, shared};
#pragma GCC unroll 4
  for (std::size_t i = 0; i < 64; i += 4) {
    const __m256i pieces =
        _mm256_shuffle_epi32(_mm256_loadu_si256(reinterpret_cast<const __m256i*>(block + 2 * i)), kSwapPieces);
    shared ^= _mm256_clmulepi64_epi128(pieces, pieces, kLowTimesHigh);
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      const __m256i both = pieces ^ _mm256_load_si256(reinterpret_cast<const __m256i*>(&factors.halves[64 * half + i]));
      sums[half] ^= _mm256_clmulepi64_epi128(both, both, kLowTimesHigh);
    }
  }
  add_up(sums[0] ^ shared, sums[1] ^ shared, factors, sum);
}

__attribute__((target("avx512f,vpclmulqdq"))) void fold_block_by_four(const std::uint32_t* block,
                                                                      const FoldFactors& factors, FoldedBlock& sum) {
  constexpr __mmask16 kAll = 0xffff;  // without a mask, GCC 12 warns of its own header
  __m512i shared = _mm512_setzero_si512();
  __m512i sums[2] = {shared, shared};
#pragma GCC unroll 8
  for (std::size_t i = 0; i < 64; i += 8) {
    const __m512i pieces = _mm512_maskz_shuffle_epi32(kAll, _mm512_loadu_si512(block + 2 * i), _MM_PERM_BADC);
    shared ^= _mm512_clmulepi64_epi128(pieces, pieces, kLowTimesHigh);
#pragma GCC unroll 2
    for (std::size_t half = 0; half < 2; ++half) {
      const __m512i both = pieces ^ _mm512_load_si512(&factors.halves[64 * half + i]);
      sums[half] ^= _mm512_clmulepi64_epi128(both, both, kLowTimesHigh);
    }
  }
  alignas(64) __m256i quarters[4];
  _mm512_store_si512(quarters, sums[0] ^ shared);
  _mm512_store_si512(quarters + 2, sums[1] ^ shared);
  add_up(quarters[0] ^ quarters[1], quarters[2] ^ quarters[3], factors, sum);
}

}  // namespace mkmr
