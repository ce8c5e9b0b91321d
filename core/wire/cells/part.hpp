#pragma once

// A part is what one owner has in one cell. It says enough to be placed alone.

#include <array>
#include <cstring>

#include "mkmr/support/bytes.hpp"

namespace mkmr::cells {

struct PartHeader {
  static constexpr std::size_t kBytes = 5;
  enum Type : std::uint8_t {
    kFragments,
    kLastForNow,  // fragments, after which nothing was waiting
    kEndMark,
    kFirstOfEpoch,  // fragments, of a programme
    kGrant,
    kFarewell,
  };

  std::uint8_t type = kFragments;
  std::uint32_t count = 0;  // of the owner's parts with fragments before this one in the run. It wraps.

  static PartHeader read(Bytes part) {
    PartHeader header{part[0]};
    std::memcpy(&header.count, &part[1], sizeof header.count);
    return header;
  }
  [[nodiscard]] std::array<std::uint8_t, kBytes> bytes() const {
    std::array<std::uint8_t, kBytes> all{type};
    std::memcpy(&all[1], &count, sizeof count);
    return all;
  }
};

inline constexpr int kEndMarks = 3;
inline constexpr std::uint64_t kEndMarkDistance = 5;  // in cells, at least

// A fragment starts with its size times four, plus these.
inline constexpr unsigned kContinues = 1;
inline constexpr unsigned kHasHeader = 2;
inline constexpr int kSizeShift = 2;

}  // namespace mkmr::cells
