// The portable, AVX2 and AVX-512 levels. Highway compiles this file once for each instruction set.

#include <algorithm>
#include <cstring>

#include "core/kernels/gaussian.hpp"
#include "core/kernels/highway_targets.hpp"
#include "core/kernels/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/highway.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128
#include "core/kernels/highway_triples.hpp"
#endif

HWY_BEFORE_NAMESPACE();
namespace mkmr::HWY_NAMESPACE {

#if HWY_TARGET == HWY_SCALAR || HWY_TARGET == HWY_EMU128

Kernels table() { return reference_kernels(); }

#else

namespace hn = hwy::HWY_NAMESPACE;

// A tile's row is at most 256 bits wide. What does not work on tiles takes whole vectors.
constexpr hn::CappedTag<std::int16_t, 2 * kTileColumns> kI16;
constexpr hn::CappedTag<std::int32_t, kTileColumns> kI32;
constexpr hn::CappedTag<std::uint32_t, kTileColumns> kU32;
constexpr hn::ScalableTag<std::int16_t> kWideI16;
constexpr hn::ScalableTag<std::int32_t> kWideI32;
constexpr hn::ScalableTag<std::uint32_t> kWideU32;
constexpr std::size_t kLanes = hn::MaxLanes(kI32);
constexpr std::size_t kWideLanes = hn::MaxLanes(kWideI32);
using Limbs = hn::Vec<decltype(kI16)>;
using Elements = hn::Vec<decltype(kU32)>;

// A dot product in each 32-bit lane. On ARM it takes two registers, and on x86 the compiler drops the second.
// It is no class, as the constructors of an array of those would not be compiled for the target.
using Dots = hn::Vec<decltype(kI32)>[2];
using WideDots = hn::Vec<decltype(kWideI32)>[2];

template <class V>
HWY_INLINE void clear(V (&dots)[2]) {
  dots[0] = dots[1] = hn::Zero(hn::DFromV<V>());
}
template <class V>
HWY_INLINE V total(const V (&dots)[2]) {
  return hn::RearrangeToOddPlusEven(dots[0], dots[1]);
}

template <class L, class V>
HWY_INLINE void add_products(L a, L b, V (&dots)[2]) {
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  // Left to themselves, GCC and Clang start every multiplication first and spill the sums, at half the speed.
  decltype(a.raw) product;
  asm volatile("vpmaddwd %3, %2, %1; vpaddd %1, %0, %0" : "+v"(dots[0].raw), "=v"(product) : "v"(a.raw), "v"(b.raw));
#else
  dots[0] = hn::ReorderWidenMulAccumulate(hn::DFromV<V>(), a, b, dots[0], dots[1]);
#endif
}

template <class D>
HWY_INLINE hn::Vec<D> broadcast_pair(D limbs, const std::int16_t* pair) {
  std::int32_t both = 0;
  std::memcpy(&both, pair, sizeof both);
  return hn::BitCast(limbs, hn::Set(hn::RepartitionToWide<D>(), both));
}

// Gives 0..q-1 for a sum below 2q.
template <class V>
HWY_INLINE V add_mod(V a, V b) {
  const V sum = hn::Add(a, b);
  return hn::Min(sum, hn::Sub(sum, hn::Set(hn::DFromV<V>(), kModulus)));
}

// Any 32-bit sum, times 2^shift, in 0..q. As 2^31 = 1, the sign bit counts -1 and doubling is a rotation.
template <class D, class V>
HWY_INLINE hn::Vec<D> scale_mod(D elements, V sum, int shift) {
  const auto q = hn::Set(elements, kModulus);
  const auto low = hn::And(hn::BitCast(elements, sum), q);
  const auto folded = hn::Add(low, hn::BitCast(elements, hn::ShiftRight<31>(sum)));
  const auto value = hn::Min(folded, hn::Add(folded, q));
  return hn::Or(hn::And(hn::ShiftLeftSame(value, shift), q), hn::ShiftRightSame(value, 31 - shift));
}

template <class V>
HWY_INLINE void accumulate(V low, V high, int shift, Element* sums) {
  const hn::RebindToUnsigned<hn::DFromV<V> > elements;
  const auto sum = add_mod(hn::LoadU(elements, sums), scale_mod(elements, low, shift));
  hn::StoreU(add_mod(sum, scale_mod(elements, high, (shift + 16) % 31)), elements, sums);
}

// Keeps kRows x 2 vectors of sums in registers for one run.
template <std::size_t kRows>
HWY_NOINLINE void multiply_rows(const std::int16_t* const* keys, std::size_t offset, const std::int16_t* tile,
                                std::size_t pairs, int shift, Element* sums, std::size_t stride) {
  Dots low[kRows];
  Dots high[kRows];
#pragma GCC unroll 8
  for (std::size_t i = 0; i < kRows; ++i) {
    clear(low[i]);
    clear(high[i]);
  }
  for (std::size_t k = offset; k < offset + 2 * pairs; k += 2, tile += kLimbsPerPair) {
    const Limbs low_limbs = hn::LoadU(kI16, tile);
    const Limbs high_limbs = hn::LoadU(kI16, tile + kLimbsPerPair / 2);
#pragma GCC unroll 8
    for (std::size_t row = 0; row < kRows; ++row) {
      const Limbs key = broadcast_pair(kI16, keys[row] + k);
      add_products(key, low_limbs, low[row]);
      add_products(key, high_limbs, high[row]);
    }
  }
#pragma GCC unroll 8
  for (std::size_t row = 0; row < kRows; ++row) {
    accumulate(total(low[row]), total(high[row]), shift, sums + row * stride);
  }
}

void multiply(const Product& product) {
  constexpr std::array kByRows{multiply_rows<1>, multiply_rows<2>, multiply_rows<3>,
                               multiply_rows<4>, multiply_rows<5>, multiply_rows<6>};
  constexpr std::size_t kPairsInCache = 320;  // 20 KiB of a tile stay in L1 while the keys stream past
  for (std::size_t tile = 0; tile < product.tile_count; ++tile) {
    for (std::size_t first = 0; first < product.pairs; first += kPairsInCache) {
      const std::size_t end = std::min(first + kPairsInCache, product.pairs);
      for (std::size_t row = 0; row < product.rows; row += kByRows.size()) {
        const auto kernel = kByRows[std::min(kByRows.size(), product.rows - row) - 1];
        for (std::size_t pair = first; pair < end; pair += product.run) {
          // Uniform keys are too large for the cache, and their runs too short for the CPU to see what comes next.
          for (std::size_t next = row + kByRows.size(); next < std::min(row + 2 * kByRows.size(), product.rows);
               ++next) {
            __builtin_prefetch(product.keys[next] + product.offset + 2 * pair);
            __builtin_prefetch(product.keys[next] + product.offset + 2 * pair + 32);
          }
          const std::int16_t* limbs = product.tiles + (tile * product.pairs + pair) * kLimbsPerPair;
          for (std::size_t column = 0; column < kTileColumns; column += kLanes) {
            kernel(product.keys + row, product.offset + 2 * pair, limbs + 2 * column, std::min(product.run, end - pair),
                   product.shift, product.sums + row * product.stride + tile * kTileColumns + column, product.stride);
          }
        }
      }
    }
  }
}

void multiply_column(const std::int16_t* strips, std::size_t size, const Element* column, Element* sums) {
  constexpr std::size_t kVectors = 4;
  std::array<std::int16_t, 1024> low_limbs;
  std::array<std::int16_t, 1024> high_limbs;
  for (std::size_t k = 0; k < size; ++k) {
    low_limbs[k] = low_limb(column[k]);
    high_limbs[k] = high_limb(column[k]);
  }
  for (std::size_t row = 0; row < size; row += kVectors * kWideLanes) {
    const std::int16_t* keys = strips + row / kStripRows * kStripRows * size + row % kStripRows * 2;
    WideDots low[kVectors];
    WideDots high[kVectors];
#pragma GCC unroll 8
    for (std::size_t i = 0; i < kVectors; ++i) {
      clear(low[i]);
      clear(high[i]);
    }
    for (std::size_t k = 0; k < size; k += 2, keys += 2 * kStripRows) {
      const auto low_pair = broadcast_pair(kWideI16, &low_limbs[k]);
      const auto high_pair = broadcast_pair(kWideI16, &high_limbs[k]);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kVectors; ++i) {
        const std::size_t down = kWideLanes * i;
        const auto key = hn::LoadU(kWideI16, keys + down / kStripRows * kStripRows * size + down % kStripRows * 2);
        add_products(key, low_pair, low[i]);
        add_products(key, high_pair, high[i]);
      }
    }
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kVectors; ++i)
      accumulate(total(low[i]), total(high[i]), 0, sums + row + kWideLanes * i);
  }
}

HWY_INLINE void store_pairs(Elements even, Elements odd, std::int16_t* out) {
  hn::StoreU(hn::BitCast(kI16, hn::Or(hn::And(even, hn::Set(kU32, 0xffff)), hn::ShiftLeft<16>(odd))), kI16, out);
}

void make_tile(const Element* columns, std::size_t stride, std::size_t pairs, std::int16_t* tile) {
  const Elements q = hn::Set(kU32, kModulus);
  const Elements half = hn::Set(kU32, 0x8000);
  for (std::size_t pair = 0; pair < pairs; ++pair, columns += 2 * stride, tile += kLimbsPerPair) {
    for (std::size_t column = 0; column < kTileColumns; column += kLanes) {
      const Elements even = hn::Sub(hn::LoadU(kU32, columns + column), q);
      const Elements odd = hn::Sub(hn::LoadU(kU32, columns + stride + column), q);
      store_pairs(even, odd, tile + 2 * column);
      store_pairs(hn::ShiftRight<16>(hn::Add(even, half)), hn::ShiftRight<16>(hn::Add(odd, half)),
                  tile + 2 * column + kLimbsPerPair / 2);
    }
  }
}

// The same byte of as many samples as there are lanes, which may be those of two batches.
template <class D>
HWY_INLINE hn::Vec<D> load_noise_bytes(D octets, const std::int8_t* bytes) {
  if constexpr (hn::MaxLanes(D()) > kNoiseBatch) {
    const hn::Half<D> half;
    return hn::Combine(octets, hn::LoadU(half, bytes + noise_byte_at(kNoiseBatch, 0)), hn::LoadU(half, bytes));
  } else {
    return hn::LoadU(octets, bytes);
  }
}

// A binary search in byte lanes. Its tables are read by shuffles, so no address depends on a sample.
template <class D>
HWY_INLINE void sample_vector(D octets, const std::uint8_t* random, std::int32_t* noise) {
  const auto* bytes = reinterpret_cast<const std::int8_t*>(random);
  auto size = hn::Zero(octets);
#pragma GCC unroll 6
  for (std::size_t step = 0; step < kSearchSteps; ++step) {
    const auto place = hn::And(size, hn::Set(octets, 15));
    const auto upper_half = hn::Gt(size, hn::Set(octets, 15));
    auto below = hn::Lt(size, hn::Zero(octets));
#pragma GCC unroll 8
    for (std::size_t j = 0; j < 8; ++j) {
      const std::int8_t* entries = kSearchTable.bytes[step][j];
      auto threshold = hn::TableLookupBytes(hn::LoadDup128(octets, entries), place);
      if (step == kSearchSteps - 1) {
        threshold =
            hn::IfThenElse(upper_half, hn::TableLookupBytes(hn::LoadDup128(octets, entries + 16), place), threshold);
      }
      const auto value = hn::Xor(load_noise_bytes(octets, bytes + j * kNoiseBatch), hn::Set(octets, INT8_MIN));
      below = hn::Or(hn::Lt(value, threshold), hn::And(hn::Eq(value, threshold), below));
    }
    size = hn::Add(hn::Add(size, size), hn::Add(hn::VecFromMask(octets, below), hn::Set(octets, 1)));
  }
  const auto sign = hn::Neg(hn::And(load_noise_bytes(octets, bytes), hn::Set(octets, 1)));
  std::array<std::int8_t, hn::MaxLanes(D())> samples;
  hn::StoreU(hn::Sub(hn::Xor(size, sign), sign), octets, samples.data());
  std::copy(samples.begin(), samples.end(), noise);
}

void sample_noise(const std::uint8_t* random, std::size_t count, std::int32_t* noise) {
  std::size_t first = 0;
  for (; first + 4 * kWideLanes <= count; first += 4 * kWideLanes) {
    sample_vector(hn::ScalableTag<std::int8_t>(), random + noise_byte_at(first, 0), noise + first);
  }
  if (4 * kWideLanes > kNoiseBatch && first < count) {
    sample_vector(hn::CappedTag<std::int8_t, kNoiseBatch>(), random + noise_byte_at(first, 0), noise + first);
  }
}

void pack_bytes(const std::uint8_t* bytes, std::size_t count, Element* elements) {
  for (std::size_t i = 0; i < count; i += kWideLanes)
    hn::StoreU(hn::Or(hn::ShiftLeft<7>(load_triples(bytes + 3 * i)), hn::Set(kWideU32, kNoiseBound)), kWideU32,
               elements + i);
}

void fold_block(const std::uint32_t* block, const FoldFactors& factors, FoldedBlock& sum) {
  constexpr hn::Full128<std::uint64_t> kPair;
  auto low = hn::Zero(kPair);
  auto high = hn::Zero(kPair);
  for (std::size_t i = 0; i < 64; i += 2) {
    const auto pieces = hn::BitCast(kPair, hn::LoadU(hn::Full128<std::uint32_t>(), block + 2 * i));
    const auto low_factors = hn::LoadU(kPair, &factors.halves[i]);
    const auto high_factors = hn::LoadU(kPair, &factors.halves[64 + i]);
    low = hn::Xor(low, hn::Xor(hn::CLMulLower(pieces, low_factors), hn::CLMulUpper(pieces, low_factors)));
    high = hn::Xor(high, hn::Xor(hn::CLMulLower(pieces, high_factors), hn::CLMulUpper(pieces, high_factors)));
  }
  sum = {hn::GetLane(low), hn::ExtractLane(low, 1) ^ hn::GetLane(high), hn::ExtractLane(high, 1)};
}

SpareBits take_spare_bits(std::uint32_t* block) {
  SpareBits bits{};
  for (std::uint64_t& half : bits) {
#pragma GCC unroll 16
    for (std::size_t i = 0; i < 64; i += kWideLanes, block += kWideLanes) {
      const auto words = hn::LoadU(kWideU32, block);
      std::array<std::uint8_t, 8> signs{};
      hn::StoreMaskBits(kWideI32, hn::Lt(hn::BitCast(kWideI32, words), hn::Zero(kWideI32)), signs.data());
      half |= (signs[0] | std::uint64_t{signs[1]} << 8) << i;
      hn::StoreU(hn::And(words, hn::Set(kWideU32, kModulus)), kWideU32, block);
    }
  }
  return bits;
}

void put_spare_bits(const SpareBits& bits, std::uint32_t* block) {
  const SpareBits own = bits;
#pragma GCC unroll 32
  for (std::size_t i = 0; i < kBlockWords; i += kWideLanes) {
    const auto some = hn::Set(kWideU32, static_cast<std::uint32_t>(own[i / 64] >> (i & 32)));
    const auto spare = hn::ShiftLeft<31>(hn::Shr(some, hn::Iota(kWideU32, i % 32)));
    hn::StoreU(hn::Or(hn::LoadU(kWideU32, block + i), spare), kWideU32, block + i);
  }
}

void copy_values(const std::uint8_t* block, std::uint32_t* values) {
  const hn::Repartition<std::uint8_t, decltype(kWideU32)> as_bytes;
#pragma GCC unroll 16
  for (std::size_t i = 0; i < kBlockWords; i += kWideLanes)
    hn::StoreU(hn::And(hn::BitCast(kWideU32, hn::LoadU(as_bytes, block + 4 * i)), hn::Set(kWideU32, kModulus)),
               kWideU32, values + i);
}

void make_shard(const std::uint8_t* block, const SpareBits& bits, std::uint8_t* shard) {
  const hn::Repartition<std::uint8_t, decltype(kWideU32)> as_bytes;
  const SpareBits own = bits;  // a store of bytes might change the caller's
#pragma GCC unroll 32
  for (std::size_t next = 0; next < kShardWords; next += kWideLanes) {
    const std::size_t i = std::min(next, kShardWords - kWideLanes);
    const auto some = hn::Set(kWideU32, static_cast<std::uint32_t>(own[i / 64] >> (i % 64)));
    const auto spare = hn::ShiftLeft<31>(hn::Shr(some, hn::Iota(kWideU32, 0)));
    const auto words = hn::And(hn::BitCast(kWideU32, hn::LoadU(as_bytes, block + 4 * i)), hn::Set(kWideU32, kModulus));
    hn::StoreU(hn::BitCast(as_bytes, hn::Or(words, spare)), as_bytes, shard + 4 * i);
  }
}

void multiply_wide(const WideProduct& product);  // in highway_wide.cpp
CellKernels cell_table();                        // in highway_cells.cpp
RingKernels ring_table();                        // in highway_ring.cpp
#if HWY_TARGET == HWY_AVX3
GaloisKernels galois_table() { return {}; }      // it takes that of the level below
#else
GaloisKernels galois_table();  // in highway_galois.cpp
#endif

Kernels table() {
  return {"",
          1,
          multiply,
          multiply_wide,
          multiply_column,
          make_tile,
          sample_noise,
          pack_bytes,
          fold_block,
          take_spare_bits,
          put_spare_bits,
          copy_values,
          make_shard,
          ring_table(),
          cell_table(),
          galois_table()};
}

#endif

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace mkmr {

void add_highway_kernels(std::vector<Kernels>& levels) {
  const auto named = [](std::string_view level, Kernels table) {
    table.level = level;
    return table;
  };
  levels.push_back(named("portable", HWY_STATIC_DISPATCH(table)()));
#if HWY_ARCH_X86
  // Each target needs all that the one before it needs.
  if (!MKMR_CPU_HAS("ssse3")) return;
#if HWY_TARGETS & HWY_SSSE3
  levels.back() = named("portable", N_SSSE3::table());
#endif
  if (!MKMR_CPU_HAS("sse4.2") || !MKMR_CPU_HAS("pclmul") || !MKMR_CPU_HAS("aes")) return;
#if HWY_TARGETS & HWY_SSE4
  levels.back() = named("portable", N_SSE4::table());
#endif
  if (!MKMR_CPU_HAS("avx2") || !MKMR_CPU_HAS("bmi") || !MKMR_CPU_HAS("bmi2") || !MKMR_CPU_HAS("fma")) return;
#if HWY_TARGETS & HWY_AVX2
  levels.push_back(named("avx2", N_AVX2::table()));
#endif
  if (!MKMR_CPU_HAS("avx512vl") || !MKMR_CPU_HAS("avx512dq") || !MKMR_CPU_HAS("avx512bw")) return;
#if HWY_TARGETS & HWY_AVX3
  Kernels avx512 = named("avx512", N_AVX3::table());
  avx512.galois = levels.back().galois;
  levels.push_back(avx512);
#endif
#endif
}

}  // namespace mkmr
#endif
