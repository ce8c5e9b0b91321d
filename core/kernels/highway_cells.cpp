// The air profile's kernels. Highway compiles this file once for each instruction set.
//
// The transform is that of highway_ring.cpp, taken down to single numbers, and the lanes are a cell's rows. So the
// product comes out in the order that the chain needs. With ten stages a coefficient of s a is off by less than
// 123 u |s| |a|.

#include <algorithm>
#include <utility>

#include "core/kernels/gaussian.hpp"
#include "core/kernels/highway_targets.hpp"
#include "core/kernels/kernels.hpp"
#include "core/kernels/ring_roots.hpp"
#include "core/kernels/strict_floating_point.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/highway_cells.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128

#include "core/kernels/highway_complex.hpp"
#include "core/kernels/highway_triples.hpp"

HWY_BEFORE_NAMESPACE();
namespace mkmr::HWY_NAMESPACE {
namespace {

constexpr std::size_t kVectors = kCellRows / kLanes;  // in a column
// Real parts come first, and imaginary parts this much later.
constexpr std::size_t kPlane = kHalf * kCellRows;

static_assert(123 * 123 * 0x1p-106 * kMaxRingKeySquares * (kRingDegree * 0x1p60) < 0.31 * 0.31);

HWY_INLINE Complex load(const double* x, std::size_t plane) { return {hn::Load(kF64, x), hn::Load(kF64, x + plane)}; }
HWY_INLINE void store(const Complex& value, double* x, std::size_t plane) {
  hn::Store(value.re, kF64, x);
  hn::Store(value.im, kF64, x + plane);
}

// One polynomial has no rows to fill the lanes. So two stages take the numbers j + 256 i, all of node j mod `nodes`,
// and put their results side by side: after the last, the numbers are in the order of their nodes.
HWY_INLINE void split_nodes(const SpreadRoots& roots, std::size_t nodes, const double* from, double* to) {
  for (std::size_t j = 0; j < kHalf / 4; j += kLanes) {
    const std::size_t at = SpreadRoots::first_of(nodes) + (j & (std::max(nodes, SpreadRoots::kLeast) - 1));
    const Complex w[3] = {load(&roots.powers[0][at], SpreadRoots::kPlane),
                          load(&roots.powers[1][at], SpreadRoots::kPlane),
                          load(&roots.powers[2][at], SpreadRoots::kPlane)};
    Complex four[4];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) four[i] = load(from + j + i * kHalf / 4, kHalf);
    two_stages<true>(four, w);
    hn::StoreInterleaved4(four[0].re, four[1].re, four[2].re, four[3].re, kF64, to + 4 * j);
    hn::StoreInterleaved4(four[0].im, four[1].im, four[2].im, four[3].im, kF64, to + 4 * j + kHalf);
  }
}

void prepare_cell_filler(const std::int32_t* coefficients, double* prepared) {
  const SpreadRoots& roots = spread_roots();
  alignas(64) double between[kRingDegree];
  double* from = between;
  double* to = prepared;
  for (std::size_t i = 0; i < kRingDegree; i += kLanes) hn::Store(widen(coefficients + i), kF64, from + i);
  for (std::size_t nodes = 1; nodes < kHalf; nodes *= 4, std::swap(from, to)) split_nodes(roots, nodes, from, to);
}

// Prepared keys have each number's real parts, then its imaginary parts. Both transforms go depth first, so that most
// stages stay in the cache.
template <std::size_t kSize>
HWY_INLINE void transform_keys(const Root* root, std::size_t node, const std::int8_t* keys, double* x) {
  constexpr std::size_t kQuarter = kSize / 4;
  const auto scaled = [&](std::size_t at) HWY_ATTR {
    const auto entries = hn::PromoteTo(kI32, hn::LoadU(hn::Rebind<std::int8_t, decltype(kF64)>(), keys + at));
    return hn::Mul(hn::PromoteTo(kF64, entries), hn::Set(kF64, 1.0 / kHalf));
  };
  const Complex w[3] = {spread(root[root_at(node, 1)]), spread(root[root_at(node, 2)]), spread(root[root_at(node, 3)])};
  for (std::size_t number = 0; number < kQuarter; ++number) {
    for (std::size_t row = 0; row < kCellRows; row += kLanes) {
      Complex four[4];
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i) {
        const std::size_t at = (number + i * kQuarter) * kCellRows;
        four[i] =
            kSize == kHalf ? Complex(scaled(at + row), scaled(kPlane + at + row)) : load(x + 2 * at + row, kCellRows);
      }
      two_stages<true>(four, w);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i) store(four[i], x + 2 * (number + i * kQuarter) * kCellRows + row, kCellRows);
    }
  }
  if constexpr (kQuarter > 1) {
#pragma GCC unroll 1
    for (std::size_t i = 0; i < 4; ++i)
      transform_keys<kQuarter>(root, 4 * node + i, keys, x + 2 * kCellRows * i * kQuarter);
  }
}

void prepare_cell_keys(const std::int8_t* keys, double* prepared) {
  transform_keys<kHalf>(ring_roots(), 1, keys, prepared);
}

// The product modulo a node with kSize numbers.
template <std::size_t kSize>
HWY_INLINE void multiply_node(const Root* root, std::size_t node, const double* keys, const double* filler, double* x) {
  constexpr std::size_t kQuarter = kSize / 4;
  if constexpr (kQuarter > 1) {
#pragma GCC unroll 1
    for (std::size_t i = 0; i < 4; ++i) {
      const std::size_t at = i * kQuarter;
      multiply_node<kQuarter>(root, 4 * node + i, keys + 2 * kCellRows * at, filler + at, x + kCellRows * at);
    }
  }
  const Complex w[3] = {spread(root[root_at(node, 1)]), spread(root[root_at(node, 2)]), spread(root[root_at(node, 3)])};
  for (std::size_t at = 0; at < kQuarter * kCellRows; at += kLanes) {
    Complex four[4];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) {
      if constexpr (kQuarter > 1) {
        four[i] = load(x + at + i * kQuarter * kCellRows, kPlane);
      } else {
        four[i] = times(load(keys + 2 * kCellRows * i + at, kCellRows), spread({filler[i], filler[kHalf + i]}));
      }
    }
    two_stages<false>(four, w);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i) store(four[i], x + at + i * kQuarter * kCellRows, kPlane);
  }
}

void multiply_cell_keys(const double* keys, const double* filler, double* masks) {
  multiply_node<kHalf>(ring_roots(), 1, keys, filler, masks);
}

// So many columns share each load of the keys.
constexpr std::size_t kTogether = kVectors == 4 ? 2 : 4;
using Columns = Doubles[kTogether][kVectors];

// GCC would load it again for each use.
HWY_INLINE Doubles in_register(Doubles x) {
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  asm("" : "+v"(x.raw));
#endif
  return x;
}

// Adds the keys' share of S v, or takes it off. `before` holds the columns v one after another.
template <bool kAdd>
HWY_INLINE void apply_keys(const double* keys, const double* before, Columns& sums) {
#pragma GCC unroll 8
  for (std::size_t k = 0; k < kCellRows; ++k) {
    Doubles key[kVectors];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kVectors; ++i) key[i] = in_register(hn::LoadU(kF64, keys + k * kCellRows + i * kLanes));
#pragma GCC unroll 4
    for (std::size_t column = 0; column < kTogether; ++column) {
      const Doubles v = hn::Set(kF64, before[column * kCellRows + k]);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kVectors; ++i)
        sums[column][i] = kAdd ? hn::MulAdd(v, key[i], sums[column][i]) : hn::NegMulAdd(v, key[i], sums[column][i]);
    }
  }
}

// Takes a whole number, plus `offset`, plus the error of the product. It gives that number mod q, with the same two.
// Sums stay below 2^46, where a double has seven bits to spare.
HWY_INLINE Doubles modulo(Doubles x, double offset) {
  const Doubles quotient =
      hn::Floor(hn::MulAdd(x, hn::Set(kF64, 1.0 / kModulus), hn::Set(kF64, (0.5 - offset) / kModulus)));
  return hn::NegMulAdd(quotient, hn::Set(kF64, kModulus), x);
}

constexpr double kDropped = 1 << kDroppedBits;

HWY_INLINE void store_low_words(Doubles x, std::uint32_t* out) {
  constexpr hn::RebindToUnsigned<decltype(kI32)> kLow;
  hn::StoreU(hn::TruncateTo(kLow, hn::BitCast(hn::RebindToUnsigned<decltype(kF64)>(), x)), kLow, out);
}

// With this, the multiple of 64 that is nearest to an element is 64 t.
constexpr double kToMiddle = -(kDropped - 1) / 2;

// One column of the cells that start at `at`. `before` holds 64 t, and `constant` the rest of S v, and kToMiddle.
HWY_INLINE void encrypt_column(const double* keys, const Doubles (&constant)[kVectors], const double* masks,
                               std::uint32_t* elements, const std::size_t* at, double* before) {
  Columns sums;
#pragma GCC unroll 8
  for (std::size_t n = 0; n < kTogether * kVectors; ++n) {
    const std::size_t place = at[n / kVectors] + n % kVectors * kLanes;
    sums[n / kVectors][n % kVectors] =
        hn::Add(hn::Add(hn::Load(kF64, masks + place), constant[n % kVectors]), widen(elements + place));
  }
  apply_keys<true>(keys, before, sums);
  const Doubles rounder = hn::Set(kF64, kRounder * kDropped);
#pragma GCC unroll 8
  for (std::size_t n = 0; n < kTogether * kVectors; ++n) {
    const Doubles rounded = hn::Add(modulo(sums[n / kVectors][n % kVectors], kToMiddle), rounder);
    hn::Store(hn::Sub(rounded, rounder), kF64, before + n * kLanes);
    store_low_words(rounded, elements + at[n / kVectors] + n % kVectors * kLanes);
  }
}

// A column has to wait for the one before it, so several cells go abreast. Where they run out, the last is repeated.
void encrypt_cells(const CellChains& given) {
  const CellChains chains = given;
  Doubles constant[kVectors];
  for (std::size_t i = 0; i < kVectors; ++i) {
    constant[i] = hn::Set(kF64, kToMiddle);
    for (std::size_t k = 0; k < kCellRows; ++k)
      constant[i] = hn::MulAdd(hn::LoadU(kF64, chains.keys + k * kCellRows + i * kLanes), hn::Set(kF64, from_sent(0)),
                               constant[i]);
  }
  alignas(64) double before[kCellsAbreast * kCellRows];
  std::size_t at[kCellsAbreast];
  for (std::size_t first = 0; first < chains.count; first += kCellsAbreast) {
    const std::size_t count = std::min(kCellsAbreast, chains.count - first);
    for (std::size_t lane = 0; lane < kCellsAbreast; ++lane) {
      const std::size_t cell = first + std::min(lane, count - 1);
      at[lane] = cell * kCellElements;
      for (std::size_t i = 0; i < kCellRows; i += kLanes)
        hn::Store(hn::Mul(widen(chains.starts + cell * kCellRows + i), hn::Set(kF64, kDropped)), kF64,
                  before + lane * kCellRows + i);
    }
    for (std::size_t column = 0; column < chains.columns * kCellRows; column += kCellRows) {
#pragma GCC unroll 1
      for (std::size_t lane = 0; lane < count; lane += kTogether)
        encrypt_column(chains.keys, constant, chains.masks + column, chains.elements + column, at + lane,
                       before + lane * kCellRows);
    }
  }
}

HWY_INLINE void widen_sent(const std::uint32_t* sent, std::size_t count, double* elements) {
  for (std::size_t i = 0; i < count; i += kLanes)
    hn::Store(hn::MulAdd(widen(sent + i), hn::Set(kF64, kDropped), hn::Set(kF64, from_sent(0))), kF64, elements + i);
}

void decrypt_cells(const CellChains& given) {
  constexpr std::size_t kStep = kTogether * kCellRows;
  const CellChains chains = given;
  const std::size_t size = chains.columns * kCellRows;
  alignas(64) double v[kCellRows + kCellElements];
  for (std::size_t cell = 0; cell < chains.count; ++cell) {
    std::uint32_t* elements = chains.elements + cell * kCellElements;
    const double* masks = chains.masks + cell * kCellElements;
    widen_sent(chains.starts + cell * kCellRows, kCellRows, v);
    widen_sent(elements, size, v + kCellRows);
    for (std::size_t next = 0; next < size; next += kStep) {
      const std::size_t at = std::min(next, size - kStep);
      Columns sums;
#pragma GCC unroll 8
      for (std::size_t n = 0; n < kTogether * kVectors; ++n) {
        const Doubles element = hn::Load(kF64, v + kCellRows + at + n * kLanes);
        sums[n / kVectors][n % kVectors] = hn::Sub(element, hn::Load(kF64, masks + at + n * kLanes));
      }
      apply_keys<false>(chains.keys, v + at, sums);
#pragma GCC unroll 8
      for (std::size_t n = 0; n < kTogether * kVectors; ++n)
        store_low_words(hn::Add(modulo(sums[n / kVectors][n % kVectors], 0), hn::Set(kF64, kRounder)),
                        elements + at + n * kLanes);
    }
  }
}

void make_messages(const std::uint8_t* bytes, const std::uint16_t* random, std::size_t count, Element* noisy) {
  constexpr hn::ScalableTag<std::uint32_t> kWords;
  constexpr hn::ScalableTag<std::uint16_t> kCoins;
  constexpr hn::Half<hn::ScalableTag<std::uint16_t>> kHalfCoins;
  constexpr std::size_t kStep = hn::MaxLanes(kWords);
  for (std::size_t i = 0; i < count; i += 2 * kStep) {
    const auto low_bits =
        hn::Add(hn::PopulationCount(hn::LoadU(kCoins, random + i)), hn::Set(kCoins, kNoiseBound - kBinomialBound));
    hn::StoreU(hn::Or(hn::ShiftLeft<7>(load_triples(bytes + 3 * i)),
                      hn::PromoteTo(kWords, hn::LowerHalf(kHalfCoins, low_bits))),
               kWords, noisy + i);
    hn::StoreU(hn::Or(hn::ShiftLeft<7>(load_triples(bytes + 3 * (i + kStep))),
                      hn::PromoteTo(kWords, hn::UpperHalf(kHalfCoins, low_bits))),
               kWords, noisy + i + kStep);
  }
}

// A column's words, or half of them.
constexpr hn::CappedTag<std::uint32_t, kCellRows> kRowWords;

void read_messages(const Element* noisy, std::size_t count, std::uint8_t* bytes) {
  for (std::size_t i = 0; i < count; i += hn::MaxLanes(kRowWords))
    store_triples(hn::ShiftRight<7>(hn::LoadU(kRowWords, noisy + i)), bytes + 3 * i);
}

// Unrolled, these have constant shifts and no branches.
template <std::size_t kIndex>
HWY_INLINE void pack_rows(const std::uint32_t* sent, std::uint32_t* words) {
  constexpr std::size_t kEnd = kCellPayloads[kIndex].words * kCellRows;
  for (std::size_t row = 0; row < kCellRows; row += hn::MaxLanes(kRowWords)) {
    auto bits = hn::Zero(kRowWords);
    std::size_t column = kCellPayloads[kIndex].words;
    int held = 0;
#pragma GCC unroll 30
    for (std::size_t at = 0; at < kEnd; at += kCellRows, held -= kDroppedBits) {
      if (held < kDroppedBits && column < kCellPayloads[kIndex].columns) {
        bits = hn::Or(bits, hn::ShiftLeftSame(hn::LoadU(kRowWords, sent + column++ * kCellRows + row), held));
        held += kSentBits;
      }
      const auto above = hn::And(hn::ShiftLeft<kSentBits>(bits), hn::Set(kRowWords, kModulus));
      hn::StoreU(hn::Or(hn::LoadU(kRowWords, sent + at + row), above), kRowWords, words + at + row);
      bits = hn::ShiftRight<kDroppedBits>(bits);
    }
  }
}

template <std::size_t kIndex>
HWY_INLINE void unpack_rows(const std::uint32_t* words, std::uint32_t* sent) {
  constexpr std::size_t kEnd = kCellPayloads[kIndex].words * kCellRows;
  const auto low = hn::Set(kRowWords, (1U << kSentBits) - 1);
  for (std::size_t row = 0; row < kCellRows; row += hn::MaxLanes(kRowWords)) {
    auto bits = hn::Zero(kRowWords);
    std::size_t column = kCellPayloads[kIndex].words;
    int held = 0;
#pragma GCC unroll 30
    for (std::size_t at = 0; at < kEnd; at += kCellRows) {
      const auto word = hn::LoadU(kRowWords, words + at + row);
      hn::StoreU(hn::And(word, low), kRowWords, sent + at + row);
      if (column == kCellPayloads[kIndex].columns) continue;
      bits = hn::Or(bits, hn::ShiftLeftSame(hn::ShiftRight<kSentBits>(word), held));
      if ((held += kDroppedBits) < kSentBits) continue;
      hn::StoreU(hn::And(bits, low), kRowWords, sent + column++ * kCellRows + row);
      bits = hn::ShiftRight<kSentBits>(bits);
      held -= kSentBits;
    }
  }
}

void pack_payload(CellPayload payload, const std::uint32_t* sent, std::uint32_t* words) {
  if (payload.words == kCellPayloads[0].words) return pack_rows<0>(sent, words);
  payload.words == kCellPayloads[1].words ? pack_rows<1>(sent, words) : pack_rows<2>(sent, words);
}

void unpack_payload(CellPayload payload, const std::uint32_t* words, std::uint32_t* sent) {
  if (payload.words == kCellPayloads[0].words) return unpack_rows<0>(words, sent);
  payload.words == kCellPayloads[1].words ? unpack_rows<1>(words, sent) : unpack_rows<2>(words, sent);
}

}  // namespace

CellKernels cell_table() {
  return {prepare_cell_filler, prepare_cell_keys, multiply_cell_keys, encrypt_cells, decrypt_cells,
          make_messages,       read_messages,     pack_payload,       unpack_payload};
}

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
