// The fold with two or four carry-less products at once, which some CPUs with AVX2 or AVX-512 lack.

#include <immintrin.h>

#include "core/kernels/kernels.hpp"

namespace mkmr {

__attribute__((target("avx2,vpclmulqdq"))) FoldedBlock fold_block_by_two(const std::uint32_t* block,
                                                                         const FoldFactors& factors) {
  FoldedBlock folded{};
  for (std::size_t half = 0; half < 2; ++half) {
    __m256i sum = _mm256_setzero_si256();
#pragma GCC unroll 16
    for (std::size_t i = 0; i < 64; i += 4) {
      const __m256i pieces = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(block + 2 * i));
      const __m256i by = _mm256_loadu_si256(reinterpret_cast<const __m256i*>(&factors[64 * half + i]));
      sum ^= _mm256_clmulepi64_epi128(pieces, by, 0x00) ^ _mm256_clmulepi64_epi128(pieces, by, 0x11);
    }
    folded[half] ^= sum[0] ^ sum[2];
    folded[half + 1] ^= sum[1] ^ sum[3];
  }
  return folded;
}

__attribute__((target("avx512f,vpclmulqdq"))) FoldedBlock fold_block_by_four(const std::uint32_t* block,
                                                                             const FoldFactors& factors) {
  constexpr int kXorOfThree = 0x96;
  FoldedBlock folded{};
  for (std::size_t half = 0; half < 2; ++half) {
    __m512i sum = _mm512_setzero_si512();
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 64; i += 8) {
      const __m512i pieces = _mm512_loadu_si512(block + 2 * i);
      const __m512i by = _mm512_loadu_si512(&factors[64 * half + i]);
      sum = _mm512_ternarylogic_epi64(sum, _mm512_clmulepi64_epi128(pieces, by, 0x00),
                                      _mm512_clmulepi64_epi128(pieces, by, 0x11), kXorOfThree);
    }
    alignas(64) std::array<std::uint64_t, 8> words;
    _mm512_store_si512(words.data(), sum);
    folded[half] ^= words[0] ^ words[2] ^ words[4] ^ words[6];
    folded[half + 1] ^= words[1] ^ words[3] ^ words[5] ^ words[7];
  }
  return folded;
}

}  // namespace mkmr
