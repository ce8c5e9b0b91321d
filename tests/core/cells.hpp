#pragma once

#include <cstring>

#include "core/wire/cells/layout.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {

// Changes a cell's words, and makes right again all that needs no key.
template <class Change>
Buffer forged(Bytes bytes, Change change) {
  Segment segment = parse_segment(bytes);
  const cells::Cell cell = segment.words().first<cells::kCellWords>();
  change(cell);
  cells::write_checksum(cell);
  segment.protect();
  return {segment.bytes().begin(), segment.bytes().end()};
}

inline Buffer joined(std::span<const Buffer> pieces) {
  Buffer bytes;
  for (const Buffer& piece : pieces) bytes.insert(bytes.end(), piece.begin(), piece.end());
  return bytes;
}

// Whether all that came is what was sent, with zeros in the gaps.
inline bool is_part_of(Buffer sent, const Delivery& delivery) {
  for (const Gap& gap : delivery.gaps) {
    if (gap.offset + gap.size > sent.size()) return false;
    std::fill_n(&sent[gap.offset], gap.size, 0);
  }
  return delivery.record.value().data == sent;
}

}  // namespace mkmr::test
