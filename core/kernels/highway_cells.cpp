// The air profile's kernels. Highway compiles this file once for each instruction set.
//
// The transform is that of highway_ring.cpp, taken down to single numbers, and the lanes are a cell's rows. So the
// product comes out in the order that the chain needs. With ten stages a coefficient of s a is off by less than
// 123 u |s| |a|.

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

// One stage, in which each node has 2 kWidth numbers.
template <std::size_t kWidth>
HWY_INLINE void split_nodes(const Root* root, double* x) {
  constexpr std::size_t kNodes = kHalf / kWidth / 2;
  constexpr hn::CappedTag<double, kWidth> kSome;
  for (std::size_t node = 0; node < kNodes; ++node) {
    const auto w_re = hn::Set(kSome, root[kNodes + node].re);
    const auto w_im = hn::Set(kSome, root[kNodes + node].im);
    for (std::size_t i = 0; i < kWidth; i += hn::MaxLanes(kSome)) {
      double* low = x + 2 * kWidth * node + i;
      double* high = low + kWidth;
      const auto re = hn::Load(kSome, high);
      const auto im = hn::Load(kSome, high + kHalf);
      const auto turned_re = hn::NegMulAdd(im, w_im, hn::Mul(re, w_re));
      const auto turned_im = hn::MulAdd(re, w_im, hn::Mul(im, w_re));
      const auto low_re = hn::Load(kSome, low);
      const auto low_im = hn::Load(kSome, low + kHalf);
      hn::Store(hn::Add(low_re, turned_re), kSome, low);
      hn::Store(hn::Add(low_im, turned_im), kSome, low + kHalf);
      hn::Store(hn::Sub(low_re, turned_re), kSome, high);
      hn::Store(hn::Sub(low_im, turned_im), kSome, high + kHalf);
    }
  }
  if constexpr (kWidth > 1) split_nodes<kWidth / 2>(root, x);
}

void prepare_cell_filler(const std::int32_t* coefficients, double* x) {
  for (std::size_t i = 0; i < kRingDegree; i += kLanes) hn::Store(widen(coefficients + i), kF64, x + i);
  split_nodes<kHalf / 2>(ring_roots(), x);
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
  const Complex w[3] = {spread(root[node]), spread(root[2 * node]), spread(root[2 * node + 1])};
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
  const Complex w[3] = {spread(root[node]), spread(root[2 * node]), spread(root[2 * node + 1])};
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

// The keys' share in S v, as a function of t.
struct Square {
  alignas(64) double times_t[kCellRows * kCellRows];
  alignas(64) double constant[kCellRows];
};

// `sign` is that of S v in the sum. The constant has a half more, so that rounding down also takes off the error of the
// product. Sums stay below 2^46, where a double has seven bits to spare.
HWY_INLINE Square square_of(const double* keys, double sign) {
  Square square;
  for (double& constant : square.constant) constant = 0.5;
  for (std::size_t i = 0; i < kCellRows * kCellRows; ++i) {
    square.times_t[i] = sign * keys[i] * (1 << kDroppedBits);
    square.constant[i % kCellRows] += sign * keys[i] * from_sent(0);
  }
  return square;
}

HWY_INLINE void add_column(const Square& square, const double* before, Doubles (&sums)[kVectors]) {
#pragma GCC unroll 8
  for (std::size_t k = 0; k < kCellRows; ++k) {
    const Doubles t = hn::Set(kF64, before[k]);
#pragma GCC unroll 4
    for (std::size_t i = 0; i < kVectors; ++i)
      sums[i] = hn::MulAdd(t, hn::Load(kF64, square.times_t + k * kCellRows + i * kLanes), sums[i]);
  }
}

// floor((x mod q) x scale), for a power of two.
HWY_INLINE Doubles reduce_and_scale(Doubles x, double scale) {
  const Doubles quotient = hn::Floor(hn::Mul(x, hn::Set(kF64, 1.0 / kModulus)));
  return hn::Floor(hn::NegMulAdd(quotient, hn::Set(kF64, kModulus * scale), hn::Mul(x, hn::Set(kF64, scale))));
}

HWY_INLINE void narrow(Doubles x, std::uint32_t* out) {
  hn::StoreU(hn::DemoteTo(kI32, x), kI32, reinterpret_cast<std::int32_t*>(out));
}

// A column has to wait for the one before it, so several cells go abreast.
void encrypt_cells(const CellChains& given) {
  constexpr std::size_t kAbreast = 8;
  const CellChains chains = given;
  const Square square = square_of(chains.keys, 1);
  alignas(64) double before[kAbreast * kCellRows];
  for (std::size_t first = 0; first < chains.count; first += kAbreast) {
    const std::size_t count = chains.count - first < kAbreast ? chains.count - first : kAbreast;
    for (std::size_t i = 0; i < count * kCellRows; i += kLanes)
      hn::Store(widen(chains.starts + first * kCellRows + i), kF64, before + i);
    for (std::size_t column = 0; column < chains.columns; ++column) {
#pragma GCC unroll 1
      for (std::size_t cell = 0; cell < count; ++cell) {
        const std::size_t at = (first + cell) * kCellElements + column * kCellRows;
        Doubles sums[kVectors];
#pragma GCC unroll 4
        for (std::size_t i = 0; i < kVectors; ++i) {
          sums[i] = hn::Add(
              hn::Add(hn::Load(kF64, chains.masks + at + i * kLanes), hn::Load(kF64, square.constant + i * kLanes)),
              widen(chains.elements + at + i * kLanes));
        }
        add_column(square, before + cell * kCellRows, sums);
#pragma GCC unroll 4
        for (std::size_t i = 0; i < kVectors; ++i) {
          const Doubles t = reduce_and_scale(sums[i], 1.0 / (1 << kDroppedBits));
          hn::Store(t, kF64, before + cell * kCellRows + i * kLanes);
          narrow(t, chains.elements + at + i * kLanes);
        }
      }
    }
  }
}

void decrypt_cells(const CellChains& given) {
  const CellChains chains = given;
  const Square square = square_of(chains.keys, -1);
  alignas(64) double sent[kCellRows + kCellElements];
  for (std::size_t cell = 0; cell < chains.count; ++cell) {
    std::uint32_t* elements = chains.elements + cell * kCellElements;
    const double* masks = chains.masks + cell * kCellElements;
    for (std::size_t i = 0; i < kCellRows; i += kLanes)
      hn::Store(widen(chains.starts + cell * kCellRows + i), kF64, sent + i);
    for (std::size_t i = 0; i < chains.columns * kCellRows; i += kLanes)
      hn::Store(widen(elements + i), kF64, sent + kCellRows + i);
    for (std::size_t at = 0; at < chains.columns * kCellRows; at += kCellRows) {
      Doubles sums[kVectors];
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kVectors; ++i) {
        const Doubles v = hn::MulAdd(hn::Load(kF64, sent + kCellRows + at + i * kLanes),
                                     hn::Set(kF64, 1 << kDroppedBits), hn::Set(kF64, from_sent(0)));
        sums[i] =
            hn::Add(hn::Sub(hn::Load(kF64, square.constant + i * kLanes), hn::Load(kF64, masks + at + i * kLanes)), v);
      }
      add_column(square, sent + at, sums);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < kVectors; ++i) narrow(reduce_and_scale(sums[i], 1), elements + at + i * kLanes);
    }
  }
}

}  // namespace

CellKernels cell_table() {
  return {prepare_cell_filler, prepare_cell_keys, multiply_cell_keys, encrypt_cells, decrypt_cells};
}

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
