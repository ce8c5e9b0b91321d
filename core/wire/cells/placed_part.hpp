#pragma once

#include "core/wire/segment/segment.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr::cells {

// A part that has been decrypted, on its way to its place.
struct PlacedPart {
  Header header;  // as PartCounter gives it
  std::uint64_t cell;
  bool repaired;
  Secret<std::uint8_t> bytes;
};

}  // namespace mkmr::cells
