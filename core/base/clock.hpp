#pragma once

#include <chrono>
#include <cstdint>

#include "mkmr/record.hpp"

namespace mkmr {

// The longest that a record may be written after the clock reading in the catalogue before it, in microseconds.
inline constexpr std::int64_t kClockInterval = 1'000'000;

inline std::int64_t read_clock(WallClock clock) {
  using std::chrono::microseconds;
  if (clock != nullptr) return clock();
  return std::chrono::duration_cast<microseconds>(std::chrono::system_clock::now().time_since_epoch()).count();
}

// 0 if `to` is the earlier. No two readings overflow it.
constexpr std::uint64_t elapsed(std::int64_t from, std::int64_t to) {
  return to > from ? static_cast<std::uint64_t>(to) - static_cast<std::uint64_t>(from) : 0;
}

}  // namespace mkmr
