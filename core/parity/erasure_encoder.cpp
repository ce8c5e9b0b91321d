// Computes the code of erasure_code.hpp with a fifth of the multiplications of its matrix.
//
// A parity shard is the sum of x_c / (y - c) over the columns c, at a point y of its own. The numbers V = 0 to 7 are an
// additive group, so s(y), the product of y - v over V, is linear, and the same for any eight points y + V. If P is the
// polynomial through the eight shards at b + V, Lagrange's formula makes their share of the sum P(y) s'(0) / s(y - b).
// So the encoder interpolates each eight columns, mixes the polynomials with a matrix that has one entry for each 8 x 8
// of the whole, and evaluates the results.

#include "core/parity/erasure_encoder.hpp"

#include <isa-l/erasure_code.h>

#include "core/kernels/kernels.hpp"

namespace mkmr {
namespace {

constexpr std::size_t kCosets = 256 / kGaloisPoints;
static_assert(kMaxDataShards % kGaloisPoints == 0, "no eight points have both data and parity");

// The product of point - v, for v from `first` to below `end`.
std::uint8_t product_of_distances(std::size_t point, std::size_t first, std::size_t end) {
  std::uint8_t product = 1;
  for (std::size_t v = first; v < end; ++v) product = gf_mul(product, point ^ v);
  return product;
}

// For the points from 8 coset on.
const GaloisTwiddles& twiddles_of(std::size_t coset) {
  static const auto all = [] {
    std::array<GaloisTwiddles, kCosets> twiddles{};
    for (const std::size_t distance : {1, 2, 4}) {
      const std::uint8_t scale = gf_inv(product_of_distances(distance, 0, distance));
      for (std::size_t point = 0; point < 256; point += 2 * distance) {
        GaloisFactor& factor = twiddles[point / kGaloisPoints][twiddle_at(point % kGaloisPoints, distance)];
        gf_vect_mul_init(gf_mul(product_of_distances(point, 0, distance), scale), factor.data());
      }
    }
    return twiddles;
  }();
  return all[coset];
}

// Parity rows count down from the point 255.
std::size_t parity_coset(std::size_t index) { return kCosets - 1 - index; }

GaloisMatrix mixing_matrix(std::size_t rows, std::size_t columns) {
  const std::uint8_t slope = product_of_distances(0, 1, kGaloisPoints);
  std::vector<std::uint8_t> entries(rows * columns);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const std::size_t difference = kGaloisPoints * (parity_coset(i / columns) ^ i % columns);
    entries[i] = gf_mul(slope, gf_inv(product_of_distances(difference, 0, kGaloisPoints)));
  }
  return {entries, columns};
}

}  // namespace

void ErasureEncoder::encode(std::span<const Shard> data, std::size_t depth, std::span<Shard> parity) {
  static constexpr std::array<std::uint8_t, kMaxDepth * sizeof(Shard)> kNoData{};
  const std::size_t bytes = depth * sizeof(Shard);
  const std::size_t inputs = divide_up(data.size(), kGaloisPoints * depth);
  const std::size_t outputs = divide_up(parity.size(), kGaloisPoints * depth);
  if (inputs != matrix_.columns() || outputs != matrix_.rows()) matrix_ = mixing_matrix(outputs, inputs);

  // Those of the data, those of the parity, and room for the rows that nobody asked for.
  std::vector<std::uint8_t*> polynomials(inputs + outputs + 1);
  polynomials_.resize(polynomials.size() * kGaloisPoints * bytes);
  for (std::size_t i = 0; i < polynomials.size(); ++i) polynomials[i] = &polynomials_[i * kGaloisPoints * bytes];

  for (std::size_t i = 0; i < inputs; ++i) {
    GaloisTransform transform{&twiddles_of(i), {}, {}, bytes};
    for (std::size_t point = 0; point < kGaloisPoints; ++point) {
      const std::size_t at = (kGaloisPoints * i + point) * depth;
      transform.sources[point] = at < data.size() ? data[at].data() : kNoData.data();
      transform.results[point] = polynomials[i] + point * bytes;
    }
    kernels().galois.interpolate(transform);
  }
  matrix_.multiply(kGaloisPoints * bytes, polynomials.data(), &polynomials[inputs]);
  for (std::size_t i = 0; i < outputs; ++i) {
    GaloisTransform transform{&twiddles_of(parity_coset(i)), {}, {}, bytes};
    for (std::size_t point = 0; point < kGaloisPoints; ++point) {
      const std::size_t at = (kGaloisPoints * (i + 1) - 1 - point) * depth;
      transform.sources[point] = polynomials[inputs + i] + point * bytes;
      transform.results[point] = at < parity.size() ? parity[at].data() : polynomials.back() + point * bytes;
    }
    kernels().galois.evaluate(transform);
  }
}

}  // namespace mkmr
