// The product with uniform keys, in lanes of 64 bits. Highway compiles this file once for each instruction set.

#include <algorithm>

#include "core/kernels/highway_targets.hpp"
#include "core/kernels/kernels.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/highway_wide.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128

HWY_BEFORE_NAMESPACE();
namespace mkmr::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<std::int32_t> kI32;
constexpr hn::ScalableTag<std::uint32_t> kU32;
constexpr hn::ScalableTag<std::uint64_t> kU64;
constexpr std::size_t kLanes = hn::MaxLanes(kI32);
constexpr std::size_t kRowsAtOnce = kLanes == 16 ? 8 : 6;  // as the registers allow
using Entries = hn::Vec<decltype(kI32)>;
using Sums = hn::Vec<decltype(kU64)>;

// A multiple of q. With it, a folded sum and a run of products stay within 0 to 2^64.
constexpr std::uint64_t kBias = (std::uint64_t{1} << 63) - 2;
constexpr std::uint64_t kLargestRun = kWideRun * (kModulus / 2) * (kModulus / 2);
static_assert(kBias % kModulus == 0 && kLargestRun <= kBias &&
              (UINT64_MAX >> 31) + kModulus + kLargestRun <= UINT64_MAX - kBias);

// As 2^31 = 1.
HWY_INLINE Sums fold(Sums sum) { return hn::Add(hn::And(sum, hn::Set(kU64, kModulus)), hn::ShiftRight<31>(sum)); }

HWY_INLINE void add_even_products(Entries a, Entries b, Sums& sum) {
#if HWY_TARGET == HWY_AVX2 || HWY_TARGET == HWY_AVX3
  // As in highway.cpp, this keeps the compiler from spilling the sums.
  decltype(a.raw) product;
  asm volatile("vpmuldq %3, %2, %1; vpaddq %1, %0, %0" : "+v"(sum.raw), "=v"(product) : "v"(a.raw), "v"(b.raw));
#else
  sum = hn::Add(sum, hn::BitCast(kU64, hn::MulEven(a, b)));
#endif
}

HWY_INLINE void accumulate(Sums even, Sums odd, Element* sums) {
  const auto q = hn::Set(kU32, kModulus);
  const auto both = hn::BitCast(kU32, hn::Or(fold(fold(even)), hn::ShiftLeft<32>(fold(fold(odd)))));
  const auto sum = hn::Add(hn::Min(both, hn::Sub(both, q)), hn::LoadU(kU32, sums));
  hn::StoreU(hn::Min(sum, hn::Sub(sum, q)), kU32, sums);
}

// One vector of columns. The keys are too large for the cache, so it asks for the `next` as it goes.
template <std::size_t kRows>
HWY_NOINLINE void multiply_rows(const WideProduct& product, std::size_t first, std::size_t next, std::size_t column) {
  const std::int32_t* keys[kRows];
  Sums even[kRows];
  Sums odd[kRows];
#pragma GCC unroll 8
  for (std::size_t row = 0; row < kRows; ++row) {
    keys[row] = product.keys[first + row];
    even[row] = odd[row] = hn::Zero(kU64);
  }
  const std::size_t width = product.width;
  const std::int32_t* columns = product.columns + column;
  for (std::size_t run = 0; run < product.depth; run += kWideRun) {
#pragma GCC unroll 8
    for (std::size_t row = 0; row < kRows; ++row) {
      __builtin_prefetch(product.keys[next + row] + run, 0, 2);
      even[row] = hn::Add(fold(even[row]), hn::Set(kU64, kBias));
      odd[row] = hn::Add(fold(odd[row]), hn::Set(kU64, kBias));
    }
#pragma GCC unroll 8
    for (std::size_t k = 0; k < kWideRun; ++k, columns += width) {
      const Entries even_columns = hn::LoadU(kI32, columns);
      const Entries odd_columns = hn::LoadU(kI32, columns + 1);
#pragma GCC unroll 8
      for (std::size_t row = 0; row < kRows; ++row) {
        const Entries key = hn::Set(kI32, keys[row][run + k]);
        add_even_products(key, even_columns, even[row]);
        add_even_products(key, odd_columns, odd[row]);
      }
    }
  }
#pragma GCC unroll 8
  for (std::size_t row = 0; row < kRows; ++row)
    accumulate(even[row], odd[row], product.sums + (first + row) * width + column);
}

}  // namespace

void multiply_wide(const WideProduct& product) {
  std::size_t row = 0;
  for (; row + kRowsAtOnce <= product.rows; row += kRowsAtOnce) {
    for (std::size_t column = 0; column < product.width; column += kLanes)
      multiply_rows<kRowsAtOnce>(product, row, std::min(row + kRowsAtOnce, product.rows - kRowsAtOnce), column);
  }
  for (; row < product.rows; ++row) {
    for (std::size_t column = 0; column < product.width; column += kLanes) multiply_rows<1>(product, row, row, column);
  }
}

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
