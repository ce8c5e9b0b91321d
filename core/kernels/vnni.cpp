// The product with AVX-512 VNNI, for which Highway 1.0.3 has no operation. One vector holds a pair of a tile's rows.

#include <algorithm>
#include <cstring>

// The tests compile this file a second time on emulated intrinsics, so that it is checked on any CPU.
#ifdef MKMR_EMULATE_VNNI
#include "tests/core/emulated_vnni.hpp"
#define MKMR_VNNI
#else
#include <immintrin.h>
#define MKMR_VNNI __attribute__((target("avx2,avx512f,avx512vnni")))
#endif

#include "core/kernels/kernels.hpp"

namespace mkmr {
namespace {

// These two mirror their namesakes in highway.cpp.
MKMR_VNNI inline __m256i add_mod(__m256i a, __m256i b) {
  const __m256i sum = _mm256_add_epi32(a, b);
  return _mm256_min_epu32(sum, _mm256_sub_epi32(sum, _mm256_set1_epi32(kModulus)));
}

MKMR_VNNI inline __m256i scale_mod(__m256i sum, int shift) {
  const __m256i q = _mm256_set1_epi32(kModulus);
  const __m256i folded = _mm256_add_epi32(_mm256_and_si256(sum, q), _mm256_srai_epi32(sum, 31));
  const __m256i value = _mm256_min_epu32(folded, _mm256_add_epi32(folded, q));
  return _mm256_or_si256(_mm256_and_si256(_mm256_sll_epi32(value, _mm_cvtsi32_si128(shift)), q),
                         _mm256_srl_epi32(value, _mm_cvtsi32_si128(31 - shift)));
}

MKMR_VNNI inline void accumulate(const __m256i* low_and_high, int shift, Element* sums) {
  auto* out = reinterpret_cast<__m256i*>(sums);
  const __m256i sum = add_mod(_mm256_loadu_si256(out), scale_mod(low_and_high[0], shift));
  _mm256_storeu_si256(out, add_mod(sum, scale_mod(low_and_high[1], (shift + 16) % 31)));
}

template <std::size_t kRows, std::size_t kTiles>
MKMR_VNNI void multiply_block(const Product& product, std::size_t first_row, std::size_t first_tile) {
  const std::int16_t* const* keys = product.keys + first_row;
  const std::size_t tile_size = product.pairs * kLimbsPerPair;
  const std::int16_t* tiles = product.tiles + first_tile * tile_size;
  Element* out = product.sums + first_row * product.stride + first_tile * kTileColumns;

  for (std::size_t first = 0; first < product.pairs; first += product.run) {
    __m512i sums[kRows * kTiles];
#pragma GCC unroll 24
    for (__m512i& sum : sums) sum = _mm512_setzero_si512();
    for (std::size_t pair = first, end = std::min(first + product.run, product.pairs); pair < end; ++pair) {
      __m512i limbs[kTiles];
#pragma GCC unroll 4
      for (std::size_t t = 0; t < kTiles; ++t)
        limbs[t] = _mm512_loadu_si512(tiles + t * tile_size + pair * kLimbsPerPair);
#pragma GCC unroll 6
      for (std::size_t row = 0; row < kRows; ++row) {
        std::int32_t both = 0;
        std::memcpy(&both, keys[row] + product.offset + 2 * pair, sizeof both);
        const __m512i key = _mm512_set1_epi32(both);
#pragma GCC unroll 4
        for (std::size_t t = 0; t < kTiles; ++t) {
          sums[row * kTiles + t] = _mm512_dpwssd_epi32(sums[row * kTiles + t], key, limbs[t]);
        }
      }
    }
    __m256i halves[2 * kRows * kTiles];
#pragma GCC unroll 24
    for (std::size_t i = 0; i < kRows * kTiles; ++i) _mm512_storeu_si512(halves + 2 * i, sums[i]);
    for (std::size_t i = 0; i < kRows * kTiles; ++i) {
      accumulate(halves + 2 * i, product.shift, out + i / kTiles * product.stride + i % kTiles * kTileColumns);
    }
  }
}

template <std::size_t kTiles>
void multiply_tiles(const Product& product, std::size_t tile) {
  std::size_t row = 0;
  for (; row + 6 <= product.rows; row += 6) multiply_block<6, kTiles>(product, row, tile);
  for (; row + 2 <= product.rows; row += 2) multiply_block<2, kTiles>(product, row, tile);
  if (row < product.rows) multiply_block<1, kTiles>(product, row, tile);
}

}  // namespace

void multiply_vnni(const Product& product) {
  std::size_t tile = 0;
  for (; tile + 4 <= product.tile_count; tile += 4) multiply_tiles<4>(product, tile);
  for (; tile < product.tile_count; ++tile) multiply_tiles<1>(product, tile);
}

}  // namespace mkmr
