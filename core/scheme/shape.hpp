#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "core/base/bytes.hpp"
#include "core/kernels/ring.hpp"
#include "mkmr/record.hpp"

namespace mkmr {

inline constexpr std::size_t kMaxRows = 1024;
inline constexpr std::size_t kExactRowStep = 128;
inline constexpr std::size_t kExactFillerRows = 1280;
inline constexpr std::size_t kPaperDimension = 1024;

using Salt = std::array<std::uint8_t, 24>;

constexpr std::string_view name_of(Profile profile) {
  return profile == Profile::kExact ? "exact" : profile == Profile::kRing ? "ring" : "paper";
}

// The dimensions of one run.
struct Shape {
  Profile profile = Profile::kExact;
  std::size_t rows = 0;  // payload rows, r

  static constexpr Shape of(Profile profile, std::size_t recipients) {
    // A row costs each element a multiply-add, and a recipient costs each segment 8 words: 1.6% of it up to 512.
    if (profile == Profile::kRing) {
      return {profile, std::clamp(round_up(recipients / 4, kRingRowStep), kRingRowStep, kMaxRingRows)};
    }
    return {profile, profile == Profile::kExact ? round_up(recipients, kExactRowStep) : recipients};
  }

  [[nodiscard]] constexpr bool is_ring() const { return profile == Profile::kRing; }
  [[nodiscard]] constexpr bool short_keys() const { return profile != Profile::kPaper; }
  [[nodiscard]] constexpr std::size_t filler_rows() const {
    if (is_ring()) return kRingDegree;
    return short_keys() ? kExactFillerRows : kPaperDimension - rows;
  }
  [[nodiscard]] constexpr std::size_t dimension() const { return rows + filler_rows(); }

  // The columns of a full segment: 32 KiB or a whole polynomial, or more where many recipients make the header large.
  [[nodiscard]] constexpr std::size_t full_columns() const {
    if (is_ring()) return kRingDegree;
    if (short_keys()) return rows == kExactRowStep ? 64 : 128;
    return std::max<std::size_t>(256, 8192 / rows);
  }

  auto operator<=>(const Shape&) const = default;
};

// Everything that a run's keys and filler depend on.
struct Run {
  Shape shape;
  Salt salt{};
  auto operator<=>(const Run&) const = default;
};

}  // namespace mkmr
