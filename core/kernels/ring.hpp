#pragma once

// The inner loops that ring and air share, in Z_q[X] / (X^2048 + 1). The rules of kernels.hpp hold for them.

#include <array>
#include <cstddef>
#include <cstdint>

#include "core/kernels/field.hpp"

namespace mkmr {

inline constexpr std::size_t kRingDegree = 2048;
inline constexpr std::size_t kRingRowStep = 8;
inline constexpr std::size_t kMaxRingRows = 128;
inline constexpr std::size_t kRingRowsAtOnce = 2;

// Up to this sum of a key's squared coefficients, a product in doubles is off by less than 0.3. The mean is 131072.
inline constexpr std::int32_t kMaxRingKeySquares = 204800;

// What a level makes of a polynomial is its own affair. These buffers are aligned to 64 bytes.
inline constexpr std::size_t kPreparedKeySize = kRingDegree;
inline constexpr std::size_t kPreparedFillerSize = 2 * kRingDegree;

// Adds all coefficients of each key times the filler to a row of `sums`.
struct RingProduct {
  std::array<const double*, kRingRowsAtOnce> keys;
  std::size_t rows;
  const double* filler;
  double* unrounded;  // gets each row's coefficients before rounding, in some order
  Element* sums;
  std::size_t stride;  // between rows of sums
};

struct RingKernels {
  void (*prepare_key)(const std::int32_t* key, double* prepared);
  // The coefficients must be centred.
  void (*prepare_filler)(const std::int32_t* filler, double* prepared);
  void (*multiply)(const RingProduct& product);
};

RingKernels reference_ring_kernels();

}  // namespace mkmr
