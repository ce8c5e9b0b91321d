#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>

#include "core/kernels/ring.hpp"

namespace mkmr {

inline constexpr std::size_t kHalf = kRingDegree / 2;

struct Root {
  double re;
  double im;
};

// Node 1 is X^1024 - i. Node k is X^2h - w^2 with w its root, and its children 2k and 2k + 1 are X^h - w and X^h + w.
inline const Root* ring_roots() {
  static const auto table = [] {
    constexpr long double kPi = std::numbers::pi_v<long double>;
    std::array<long double, kHalf> angles{0, kPi / 4};
    std::array<Root, kHalf> all{};
    for (std::size_t k = 1; k < kHalf; ++k) {
      if (k > 1) angles[k] = (angles[k / 2] + (k % 2 == 0 ? 0 : kPi)) / 2;
      all[k] = {static_cast<double>(std::cos(angles[k])), static_cast<double>(std::sin(angles[k]))};
    }
    return all;
  }();
  return table.data();
}

// The same roots for vectors, with the imaginary parts after the real ones. A stage with few nodes repeats them.
struct SpreadRoots {
  static constexpr std::size_t kLeast = 8;
  static constexpr std::size_t kPlane = 2 * kLeast + kHalf;
  static constexpr std::size_t first_of(std::size_t nodes) {
    return nodes < kLeast ? nodes / 2 * kLeast : 2 * kLeast + nodes;
  }

  alignas(64) std::array<double, 2 * kPlane> parts;
};

inline const SpreadRoots& spread_roots() {
  static const auto table = [] {
    SpreadRoots all{};
    for (std::size_t nodes = 1; nodes < kHalf; nodes *= 2) {
      for (std::size_t j = 0; j < std::max(nodes, SpreadRoots::kLeast); ++j) {
        all.parts[SpreadRoots::first_of(nodes) + j] = ring_roots()[nodes + j % nodes].re;
        all.parts[SpreadRoots::first_of(nodes) + j + SpreadRoots::kPlane] = ring_roots()[nodes + j % nodes].im;
      }
    }
    return all;
  }();
  return table;
}

}  // namespace mkmr
