// The ring profile's kernels. Highway compiles this file once for each instruction set.
//
// Coefficients k and k + 1024 make one complex number, which turns X^2048 + 1 into X^1024 - i. A transform in doubles
// splits that modulus in halves until a remainder fills one vector, and those are multiplied directly. So no step moves
// a value between lanes.
//
// With u = 2^-53, a stage costs each of the three transforms a relative error of 4 u (a sum, a complex product and its
// root), and the product of remainders with B lanes 3 + 2.83 B. For 2, 4 and 8 lanes a coefficient of s a is thus off
// by less than 120 u |s| |a|, in Euclidean norms.

#include <algorithm>
#include <bit>

#include "core/kernels/highway_targets.hpp"
#include "core/kernels/kernels.hpp"
#include "core/kernels/ring_roots.hpp"
#include "core/kernels/strict_floating_point.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/highway_ring.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128

#include "core/kernels/highway_complex.hpp"

HWY_BEFORE_NAMESPACE();
namespace mkmr::HWY_NAMESPACE {
namespace {

constexpr hn::ScalableTag<std::uint32_t> kU32;
constexpr std::size_t kRemainders = kHalf / kLanes;
constexpr std::size_t kStep = 2 * kLanes;  // a remainder is its real parts, then its imaginary parts
using Words = hn::Vec<decltype(kU32)>;

static_assert(kLanes <= 8 && 120 * 120 * 0x1p-106 * kMaxRingKeySquares * (kRingDegree * 0x1p60) < 0.3 * 0.3);

HWY_INLINE Complex load(const double* x) { return {hn::Load(kF64, x), hn::Load(kF64, x + kLanes)}; }
HWY_INLINE void store(const Complex& value, double* x) {
  hn::Store(value.re, kF64, x);
  hn::Store(value.im, kF64, x + kLanes);
}

// Two stages for each node of the level that has kNodes.
template <bool kForward, std::size_t kNodes>
HWY_INLINE void pass(const Root* root, double* x) {
  constexpr std::size_t kQuarter = kRingDegree / kNodes / 4;
  for (std::size_t node = kNodes; node < 2 * kNodes; ++node, x += 4 * kQuarter) {
    const Complex w[3] = {spread(root[root_at(node, 1)]), spread(root[root_at(node, 2)]),
                          spread(root[root_at(node, 3)])};
    for (double* at = x; at < x + kQuarter; at += kStep) {
      Complex four[4] = {load(at), load(at + kQuarter), load(at + 2 * kQuarter), load(at + 3 * kQuarter)};
      two_stages<kForward>(four, w);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i) store(four[i], at + i * kQuarter);
    }
  }
}

// With an odd number of stages, the first is done as the coefficients are read or written.
constexpr std::size_t kFirstNodes = kLanes == 4 ? 1 : 2;

void transform(const std::int32_t* coefficients, double scale, double* x) {
  const Root* root = ring_roots();
  const Doubles factor = hn::Set(kF64, scale);
  const Complex w = spread(root[1]);
  for (std::size_t k = 0; k < kHalf / 2; k += kLanes) {
    const std::int32_t* at = coefficients + k;
    Complex low{hn::Mul(widen(at), factor), hn::Mul(widen(at + kHalf), factor)};
    Complex high{hn::Mul(widen(at + kHalf / 2), factor), hn::Mul(widen(at + 3 * kHalf / 2), factor)};
    if constexpr (kFirstNodes == 2) split(low, high, w);
    store(low, x + 2 * k);
    store(high, x + 2 * k + kHalf);
  }
  pass<true, kFirstNodes>(root, x);
  pass<true, 4 * kFirstNodes>(root, x);
  pass<true, 16 * kFirstNodes>(root, x);
  if constexpr (64 * kFirstNodes < kRemainders) pass<true, 64 * kFirstNodes>(root, x);
}

void prepare_ring_key(const std::int32_t* key, double* prepared) { transform(key, 1.0 / kRemainders, prepared); }

// A remainder a modulo X^B - w is kept as [w a, a], in which each run of B values is a times a power of X.
void prepare_ring_filler(const std::int32_t* filler, double* prepared) {
  const Root* root = ring_roots();
  double* x = prepared + kRingDegree;
  transform(filler, 1, x);
  for (std::size_t i = 0; i < kRemainders; ++i, x += kStep, prepared += 2 * kStep) {
    const Root& w = root[(kRemainders + i) / 2];
    const Complex a = load(x);
    const Complex wrapped = times(a, spread(i % 2 == 0 ? w : Root{-w.re, -w.im}));
    store({wrapped.re, a.re}, prepared);
    store({wrapped.im, a.im}, prepared + kStep);
  }
}

HWY_INLINE Complex add_multiple(bool is_first, Doubles factor, const Complex& a, const Complex& sum) {
  if (is_first) return {hn::Mul(factor, a.re), hn::Mul(factor, a.im)};
  return {hn::MulAdd(factor, a.re, sum.re), hn::MulAdd(factor, a.im, sum.im)};
}

// The first steps of a product: the remainders, and two stages back. The loads of the filler take most of the time, so
// rows share them.
template <std::size_t kRows>
HWY_INLINE void multiply_remainders(const Root* root, const double* const* keys, const double* filler, double* x) {
  for (std::size_t node = kRemainders / 4, at = 0; node < kRemainders / 2; ++node, at += 4 * kStep) {
    Complex four[kRows][4];
#pragma GCC unroll 4
    for (std::size_t i = 0; i < 4; ++i, filler += 2 * kStep) {
      Complex by_real[kRows];
      Complex by_imaginary[kRows];
#pragma GCC unroll 8
      for (std::size_t j = 0; j < kLanes; ++j) {
        const Complex a{hn::LoadU(kF64, filler + kLanes - j), hn::LoadU(kF64, filler + kStep + kLanes - j)};
#pragma GCC unroll 2
        for (std::size_t row = 0; row < kRows; ++row) {
          const double* s = keys[row] + at + i * kStep + j;
          by_real[row] = add_multiple(j == 0, hn::Set(kF64, s[0]), a, by_real[row]);
          by_imaginary[row] = add_multiple(j == 0, hn::Set(kF64, s[kLanes]), a, by_imaginary[row]);
        }
      }
#pragma GCC unroll 2
      for (std::size_t row = 0; row < kRows; ++row) {
        four[row][i] = {hn::Sub(by_real[row].re, by_imaginary[row].im), hn::Add(by_real[row].im, by_imaginary[row].re)};
      }
    }
    const Complex w[3] = {spread(root[root_at(node, 1)]), spread(root[root_at(node, 2)]),
                          spread(root[root_at(node, 3)])};
#pragma GCC unroll 2
    for (std::size_t row = 0; row < kRows; ++row) {
      two_stages<false>(four[row], w);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 4; ++i) store(four[row][i], x + row * kRingDegree + at + i * kStep);
    }
  }
}

constexpr std::uint32_t kRounderWord = __builtin_bit_cast(std::uint64_t, kRounder) >> 32;

// Gives 0..q-1 for a value in -q..q-1.
HWY_INLINE Words lift(Words value) { return hn::Min(value, hn::Add(value, hn::Set(kU32, kModulus))); }
// Gives 0..q-1 for a sum below 2q.
HWY_INLINE Words add_mod(Words a, Words b) { return lift(hn::Sub(hn::Add(a, b), hn::Set(kU32, kModulus))); }

// Each lane's nearest integer in two words, of which the upper is kRounderWord too large.
HWY_INLINE Words rounded_bits(Doubles x) { return hn::BitCast(kU32, hn::Add(x, hn::Set(kF64, kRounder))); }

// Adds two vectors, rounded, to adjacent sums. As 2^31 = 1, an upper word counts twice.
HWY_INLINE void add_rounded(Doubles first, Doubles second, Element* sums) {
  const Words lower = hn::ConcatEven(kU32, rounded_bits(second), rounded_bits(first));
  const Words upper =
      hn::Sub(hn::ConcatOdd(kU32, rounded_bits(second), rounded_bits(first)), hn::Set(kU32, kRounderWord));
  const Words carries = lift(hn::Add(hn::Add(upper, upper), hn::ShiftRight<31>(lower)));
  const Words sum = add_mod(hn::LoadU(kU32, sums), hn::And(lower, hn::Set(kU32, kModulus)));
  hn::StoreU(add_mod(sum, carries), kU32, sums);
}

void finish_product(const Root* root, double* x, Element* sums) {
  if constexpr (64 * kFirstNodes < kRemainders) pass<false, 16 * kFirstNodes>(root, x);
  pass<false, 4 * kFirstNodes>(root, x);
  pass<false, kFirstNodes>(root, x);

  const Complex w = spread(root[1]);
  for (std::size_t k = 0; k < kHalf / 2; k += 2 * kLanes) {
    Complex low[2];
    Complex high[2];
#pragma GCC unroll 2
    for (std::size_t i = 0; i < 2; ++i, x += kStep) {
      low[i] = load(x);
      high[i] = load(x + kHalf);
      if constexpr (kFirstNodes == 2) {
        join(low[i], high[i], w);
        store(low[i], x);
        store(high[i], x + kHalf);
      }
    }
    add_rounded(low[0].re, low[1].re, sums + k);
    add_rounded(high[0].re, high[1].re, sums + k + kHalf / 2);
    add_rounded(low[0].im, low[1].im, sums + k + kHalf);
    add_rounded(high[0].im, high[1].im, sums + k + 3 * kHalf / 2);
  }
}

void multiply_ring(const RingProduct& product) {
  const Root* root = ring_roots();
  if (product.rows == 1) {
    multiply_remainders<1>(root, product.keys.data(), product.filler, product.unrounded);
  } else {
    multiply_remainders<kRingRowsAtOnce>(root, product.keys.data(), product.filler, product.unrounded);
  }
  for (std::size_t row = 0; row < product.rows; ++row) {
    finish_product(root, product.unrounded + row * kRingDegree, product.sums + row * product.stride);
  }
}

}  // namespace

RingKernels ring_table() { return {prepare_ring_key, prepare_ring_filler, multiply_ring}; }

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
