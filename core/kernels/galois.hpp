#pragma once

// The additive Fourier transform of Lin, Chung and Han over GF(2^8), on eight rows of bytes. It is for parity, so what
// it reads is public.

#include <array>
#include <cstddef>
#include <cstdint>

namespace mkmr {

inline constexpr std::size_t kGaloisPoints = 8;

// A factor's products with each low half of a byte, then with each high half.
using GaloisFactor = std::array<std::uint8_t, 32>;
// A binary tree, level by level: the factor for rows 4 apart, the two for rows 2 apart, and the four for neighbours.
using GaloisTwiddles = std::array<GaloisFactor, kGaloisPoints - 1>;

// Of the butterfly between `row` and `row + distance`.
constexpr std::size_t twiddle_at(std::size_t row, std::size_t distance) {
  return (kGaloisPoints + row) / (2 * distance) - 1;
}

struct GaloisTransform {
  const GaloisTwiddles* twiddles;
  std::array<const std::uint8_t*, kGaloisPoints> sources;
  std::array<std::uint8_t*, kGaloisPoints> results;  // none of them a source
  std::size_t bytes;                                 // in a row; at least 64
};

struct GaloisKernels {
  // From a polynomial's coefficients to its values, and back.
  void (*evaluate)(const GaloisTransform& transform);
  void (*interpolate)(const GaloisTransform& transform);
};

GaloisKernels reference_galois_kernels();

}  // namespace mkmr
