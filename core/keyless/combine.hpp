#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "core/wire/segment/segment.hpp"

namespace mkmr {

// Damaged bytes that start where a segment starts, or end where it ends.
struct Copy {
  std::vector<std::uint8_t> bytes;
  bool from_end = false;
};

// Makes one segment that passes WireFormat::check() from the blocks of several copies, if it can.
std::optional<Segment> combine(const std::vector<Copy>& copies);

}  // namespace mkmr
