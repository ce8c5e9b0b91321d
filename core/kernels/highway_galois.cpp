// The transform of galois.hpp, with all eight rows in registers. Highway compiles this file once for each instruction
// set up to AVX2, which also serves AVX-512.

#include <algorithm>

#include "core/kernels/galois.hpp"
#include "core/kernels/highway_targets.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/kernels/highway_galois.cpp"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#if HWY_TARGET != HWY_SCALAR && HWY_TARGET != HWY_EMU128 && HWY_TARGET != HWY_AVX3

HWY_BEFORE_NAMESPACE();
namespace mkmr::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;

constexpr hn::ScalableTag<std::uint8_t> kU8;
constexpr std::size_t kLanes = hn::MaxLanes(kU8);
using Octets = hn::Vec<decltype(kU8)>;

HWY_INLINE Octets times(const GaloisFactor& factor, Octets values) {
  return hn::Xor(hn::TableLookupBytes(hn::LoadDup128(kU8, factor.data()), hn::And(values, hn::Set(kU8, 15))),
                 hn::TableLookupBytes(hn::LoadDup128(kU8, factor.data() + 16), hn::ShiftRight<4>(values)));
}

template <bool kInverse, std::size_t kDistance>
HWY_INLINE void stage(const GaloisTwiddles& twiddles, Octets* rows) {
#pragma GCC unroll 8
  for (std::size_t low = 0; low < kGaloisPoints; ++low) {
    if ((low & kDistance) != 0) continue;
    Octets& high = rows[low + kDistance];
    if (kInverse) high = hn::Xor(high, rows[low]);
    rows[low] = hn::Xor(rows[low], times(twiddles[twiddle_at(low, kDistance)], high));
    if (!kInverse) high = hn::Xor(high, rows[low]);
  }
}

template <bool kInverse>
void run(const GaloisTransform& transform) {
  // A store of bytes might change the caller's.
  const GaloisTransform own = transform;
  for (std::size_t next = 0; next < own.bytes; next += kLanes) {
    const std::size_t at = std::min(next, own.bytes - kLanes);
    Octets rows[kGaloisPoints];  // NOLINT(modernize-avoid-c-arrays): a template argument loses its alignment
#pragma GCC unroll 8
    for (std::size_t row = 0; row < kGaloisPoints; ++row) rows[row] = hn::LoadU(kU8, own.sources[row] + at);
    stage<kInverse, kInverse ? 1 : 4>(*own.twiddles, rows);
    stage<kInverse, 2>(*own.twiddles, rows);
    stage<kInverse, kInverse ? 4 : 1>(*own.twiddles, rows);
#pragma GCC unroll 8
    for (std::size_t row = 0; row < kGaloisPoints; ++row) hn::StoreU(rows[row], kU8, own.results[row] + at);
  }
}

}  // namespace

GaloisKernels galois_table() { return {run<false>, run<true>}; }

}  // namespace mkmr::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
