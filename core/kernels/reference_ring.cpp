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

void chain_columns(const RingChains& chains) {
  for (std::size_t chain = 0; chain < chains.count; ++chain) {
    const Element* sums = chains.sums + chain * chains.rows * chains.stride;
    Element* v = chains.results[chain];
    for (std::size_t i = 0; i < chains.columns; ++i) {
      for (std::size_t row = 0; row < chains.rows; ++row) {
        std::int64_t sum = sums[row * chains.stride + i];
        for (std::size_t k = 0; k < chains.rows; ++k) {
          const Element before =
              i == 0 ? chains.first_columns[chain * chains.rows + k] : v[k * chains.result_stride + i - 1];
          sum += static_cast<std::int64_t>(chains.keys[ring_key_at(chains.rows, row, k)]) * before;
        }
        v[row * chains.result_stride + i] = reduce_signed(sum);
      }
    }
  }
}

}  // namespace

RingKernels reference_ring_kernels() {
  return {keep_coefficients, keep_coefficients, multiply_polynomials, add_binomial_noise, chain_columns};
}

}  // namespace mkmr
