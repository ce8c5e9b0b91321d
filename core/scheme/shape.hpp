#pragma once

#include <algorithm>
#include <array>
#include <compare>
#include <cstddef>
#include <cstdint>
#include <string_view>

#include "core/kernels/cells.hpp"
#include "core/kernels/gaussian.hpp"
#include "core/kernels/ring.hpp"
#include "mkmr/profile.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {

inline constexpr std::size_t kMaxRows = 1024;
inline constexpr std::size_t kMaxColumns = 8192;
inline constexpr std::size_t kExactRowStep = 128;
inline constexpr std::size_t kExactFillerRows = 1280;
inline constexpr std::size_t kPaperDimension = 1024;

using Salt = std::array<std::uint8_t, 24>;

// All that differs between profiles. Other code asks for a rule, and never for a profile by name.
struct ProfileRules {
  ProfileInfo info;
  std::uint32_t version;  // a reader from before it can then name what it lacks
  bool short_keys;
  bool is_ring;
  bool one_row_each;
  std::string_view noise;
  int noise_sigma;
  int noise_bound;
  std::size_t max_columns;
  std::size_t max_prepared_rows;  // that a sender keeps between segments
  std::size_t (*payload_rows)(std::size_t recipients);
  std::size_t (*filler_rows)(std::size_t payload_rows);
  // Of a full segment: 32 KiB or a whole polynomial, or more where many recipients make the header large.
  std::size_t (*full_columns)(std::size_t payload_rows);
};

// In the order of their numbers.
inline constexpr std::array kProfileRules{
    ProfileRules{
        .info = {Profile::kExact, "exact", false},
        .version = 1,
        .short_keys = true,
        .is_ring = false,
        .one_row_each = false,
        .noise = "discrete Gaussian",
        .noise_sigma = kNoiseSigma,
        .noise_bound = kNoiseBound,
        .max_columns = kMaxColumns,
        .max_prepared_rows = 16384,
        .payload_rows = [](std::size_t recipients) { return round_up(recipients, kExactRowStep); },
        .filler_rows = [](std::size_t) { return kExactFillerRows; },
        .full_columns = [](std::size_t rows) -> std::size_t { return rows == kExactRowStep ? 64 : 128; },
    },
    ProfileRules{
        .info = {Profile::kPaper, "paper", true},
        .version = 1,
        .short_keys = false,
        .is_ring = false,
        .one_row_each = true,
        .noise = "discrete Gaussian",
        .noise_sigma = kNoiseSigma,
        .noise_bound = kNoiseBound,
        .max_columns = kMaxColumns,
        .max_prepared_rows = 16384,
        .payload_rows = [](std::size_t recipients) { return recipients; },
        .filler_rows = [](std::size_t rows) { return kPaperDimension - rows; },
        .full_columns = [](std::size_t rows) { return std::max<std::size_t>(256, kMaxColumns / rows); },
    },
    ProfileRules{
        .info = {Profile::kRing, "ring", false, false, true},
        .version = 2,
        .short_keys = true,
        .is_ring = true,
        .one_row_each = false,
        .noise = "centred binomial",
        .noise_sigma = kBinomialSigma,
        .noise_bound = kBinomialBound,
        .max_columns = kRingDegree,
        .max_prepared_rows = 0,
        .payload_rows =
            [](std::size_t recipients) {
              return std::clamp(round_up(recipients / 4, kRingRowStep), kRingRowStep, kMaxRingRows);
            },
        .filler_rows = [](std::size_t) { return kRingDegree; },
        .full_columns = [](std::size_t) { return kRingDegree; },
    },
    ProfileRules{
        .info = {Profile::kAir, "air", false, true},
        .version = 3,
        .short_keys = true,
        .is_ring = true,
        .one_row_each = false,
        .noise = "centred binomial",
        .noise_sigma = kBinomialSigma,
        .noise_bound = kBinomialBound,
        .max_columns = kCellColumns,
        .max_prepared_rows = 16 * kCellRows,
        .payload_rows = [](std::size_t) { return kCellRows; },
        .filler_rows = [](std::size_t) { return kRingDegree; },
        .full_columns = [](std::size_t) { return kCellColumns; },
    },
};

// The dimensions of one run.
struct Shape {
  Profile profile = Profile::kExact;
  std::size_t rows = 0;  // payload rows, r

  static constexpr Shape of(Profile profile, std::size_t recipients) {
    return {profile, Shape{profile}.rules().payload_rows(recipients)};
  }

  [[nodiscard]] constexpr const ProfileRules& rules() const { return kProfileRules[static_cast<std::size_t>(profile)]; }
  [[nodiscard]] constexpr bool is_ring() const { return rules().is_ring; }
  [[nodiscard]] constexpr bool short_keys() const { return rules().short_keys; }
  [[nodiscard]] constexpr std::size_t filler_rows() const { return rules().filler_rows(rows); }
  [[nodiscard]] constexpr std::size_t dimension() const { return rows + filler_rows(); }
  [[nodiscard]] constexpr std::size_t full_columns() const { return rules().full_columns(rows); }

  auto operator<=>(const Shape&) const = default;  // NOLINT(modernize-use-nullptr)
};

inline constexpr std::size_t kCellSaltBytes = 16;  // the rest of its Salt is zero
inline Bytes cell_salt(const Salt& salt) { return Bytes(salt).first(kCellSaltBytes); }
inline constexpr Shape kCellShape = Shape::of(Profile::kAir, 1);

// Everything that a run's keys and filler depend on.
struct Run {
  Shape shape;
  Salt salt{};
  bool operator==(const Run&) const = default;
  bool operator<(const Run& other) const { return shape != other.shape ? shape < other.shape : salt < other.salt; }
};

}  // namespace mkmr
