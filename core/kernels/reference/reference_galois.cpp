#include <cstring>

#include "core/kernels/galois.hpp"

namespace mkmr {
namespace {

std::uint8_t times(const GaloisFactor& factor, std::uint8_t value) {
  return factor[value % 16] ^ factor[16 + value / 16];
}

template <typename Butterfly>
void stage(const GaloisTransform& transform, std::size_t distance, Butterfly butterfly) {
  for (std::size_t row = 0; row < kGaloisPoints; ++row) {
    if ((row & distance) != 0) continue;
    const GaloisFactor& factor = (*transform.twiddles)[twiddle_at(row, distance)];
    for (std::size_t i = 0; i < transform.bytes; ++i) {
      butterfly(transform.results[row][i], transform.results[row + distance][i], factor);
    }
  }
}

void copy_rows(const GaloisTransform& transform) {
  for (std::size_t row = 0; row < kGaloisPoints; ++row) {
    std::memcpy(transform.results[row], transform.sources[row], transform.bytes);
  }
}

void evaluate(const GaloisTransform& transform) {
  copy_rows(transform);
  for (const std::size_t distance : {4, 2, 1}) {
    stage(transform, distance, [](std::uint8_t& low, std::uint8_t& high, const GaloisFactor& factor) {
      low ^= times(factor, high);
      high ^= low;
    });
  }
}

void interpolate(const GaloisTransform& transform) {
  copy_rows(transform);
  for (const std::size_t distance : {1, 2, 4}) {
    stage(transform, distance, [](std::uint8_t& low, std::uint8_t& high, const GaloisFactor& factor) {
      high ^= low;
      low ^= times(factor, high);
    });
  }
}

}  // namespace

GaloisKernels reference_galois_kernels() { return {evaluate, interpolate}; }

}  // namespace mkmr
