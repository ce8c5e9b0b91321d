#pragma once

// Finding where segments start in damaged bytes.

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "core/wire/segment/segment.hpp"

namespace mkmr {

// Allows three wrong bits, since the magic has to be found before it can be repaired.
inline bool is_magic(const std::uint8_t* bytes) {
  std::uint64_t difference = 0;
  std::memcpy(&difference, bytes, sizeof difference);
  difference = (difference ^ kMagic) & (std::uint64_t{kModulus} << 32 | kModulus);
  for (int i = 0; i < 3; ++i) difference &= difference - 1;
  return difference == 0;
}

// The first place before `end` where a mark starts, or else `end`. It reads eight bytes at each place. No mark starts
// with a zero byte, even with as many wrong bits as it may have, so padding is passed over quickly.
template <class IsMark>
std::size_t find_mark(const std::uint8_t* bytes, std::size_t from, std::size_t end, IsMark is_mark) {
  while (from < end) {
    std::uint64_t eight = 0;
    std::memcpy(&eight, bytes + from, sizeof eight);
    if (eight != 0 && is_mark(bytes + from)) return from;
    from += eight == 0 ? sizeof eight : 1;
  }
  return end;
}

}  // namespace mkmr
