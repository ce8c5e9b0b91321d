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
// Entry kHalf + k is the cube of the root of node 2k.
inline const Root* ring_roots() {
  static const auto table = [] {
    constexpr long double kPi = std::numbers::pi_v<long double>;
    const auto at = [](long double angle) {
      return Root{static_cast<double>(std::cos(angle)), static_cast<double>(std::sin(angle))};
    };
    std::array<long double, kHalf> angles{0, kPi / 4};
    std::array<Root, kHalf + kHalf / 2> all{};
    for (std::size_t k = 1; k < kHalf; ++k) {
      if (k > 1) angles[k] = (angles[k / 2] + (k % 2 == 0 ? 0 : kPi)) / 2;
      all[k] = at(angles[k]);
      if (k % 2 == 0) all[kHalf + k / 2] = at(3 * angles[k]);
    }
    return all;
  }();
  return table.data();
}

// Two stages from a node on take w, w^2 and w^3, where w is the root of its first child.
constexpr std::size_t root_at(std::size_t node, std::size_t power) {
  return power == 1 ? 2 * node : power == 2 ? node : kHalf + node;
}

// Those for vectors: of the stages with 1, 4, 16, 64 and 256 nodes. A stage with fewer than kLeast repeats them.
struct SpreadRoots {
  static constexpr std::size_t kLeast = 8;
  static constexpr std::size_t kPlane = kLeast + kHalf / 2;  // the imaginary parts come this much later
  static constexpr std::size_t first_of(std::size_t nodes) { return nodes == 1 ? 0 : nodes == 4 ? kLeast : nodes; }

  alignas(64) std::array<std::array<double, 2 * kPlane>, 3> powers;
};

inline const SpreadRoots& spread_roots() {
  static const auto table = [] {
    SpreadRoots all{};
    for (std::size_t nodes = 1; nodes < kHalf; nodes *= 4) {
      for (std::size_t i = 0; i < 3 * std::max(nodes, SpreadRoots::kLeast); ++i) {
        const Root& root = ring_roots()[root_at(nodes + i / 3 % nodes, 1 + i % 3)];
        double* part = &all.powers[i % 3][SpreadRoots::first_of(nodes) + i / 3];
        part[0] = root.re;
        part[SpreadRoots::kPlane] = root.im;
      }
    }
    return all;
  }();
  return table;
}

}  // namespace mkmr
