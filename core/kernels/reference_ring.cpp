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

void add_binomial_noise(const std::uint16_t* random, std::size_t count, const Element* messages, Element* sums) {
  for (std::size_t i = 0; i < count; ++i) {
    std::int32_t noise = -kBinomialBound;
    for (int bit = 0; bit < 2 * kBinomialBound; ++bit) noise += random[i] >> bit & 1;
    sums[i] = add(messages[i], from_signed(noise));
  }
}

}  // namespace

RingKernels reference_ring_kernels() {
  return {keep_coefficients, keep_coefficients, multiply_polynomials, add_binomial_noise};
}

}  // namespace mkmr
