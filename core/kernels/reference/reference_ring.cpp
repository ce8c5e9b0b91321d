#include <algorithm>

#include "core/kernels/ring.hpp"

namespace mkmr {
namespace {

void keep_coefficients(const std::int32_t* polynomial, double* prepared) {
  std::copy_n(polynomial, kRingDegree, prepared);
}

void multiply_polynomials(const RingProduct& product) {
  const auto whole = [](double value) { return static_cast<std::int64_t>(value); };
  const double* a = product.filler;
  for (std::size_t row = 0; row < product.rows; ++row) {
    const double* s = product.keys[row];
    Element* sums = product.sums + row * product.stride;
    for (std::size_t i = 0; i < kRingDegree; ++i) {
      std::int64_t sum = 0;
      for (std::size_t k = 0; k <= i; ++k) sum += whole(s[k]) * whole(a[i - k]);
      for (std::size_t k = i + 1; k < kRingDegree; ++k) sum -= whole(s[k]) * whole(a[i + kRingDegree - k]);
      product.unrounded[row * kRingDegree + i] = static_cast<double>(sum);
      sums[i] = reduce_signed(sum + sums[i]);
    }
  }
}

}  // namespace

RingKernels reference_ring_kernels() { return {keep_coefficients, keep_coefficients, multiply_polynomials}; }

}  // namespace mkmr
