#pragma once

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

}  // namespace mkmr
