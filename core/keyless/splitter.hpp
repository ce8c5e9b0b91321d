#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "core/wire/segment/segment.hpp"

namespace mkmr {

// The bytes from one magic to the next: a segment, or what damage left of one or more.
struct RawSegment {
  std::vector<std::uint8_t> bytes;
  // The segments that it starts and ends in. Only their run and sequence number are known for sure, and those only
  // where a header could be repaired.
  std::optional<Header> head;
  std::optional<Header> tail;
};

// Cuts a bare recording into pieces, without judging them.
class Splitter {
 public:
  void push(Bytes bytes);
  // Stands in for a block that is known to be lost, so that the others keep their places.
  void push_hole();
  // Ends the last piece.
  void finish();
  std::optional<RawSegment> next();

 private:
  void cut_at_magic(std::size_t magic);
  void cut(std::size_t end, const std::optional<Header>& following);

  std::vector<std::uint8_t> buffer_;
  std::size_t start_ = 0;     // of the current piece
  std::size_t searched_ = 0;  // for magics
  std::optional<Header> head_;
  bool is_parity_cell_ = false;  // the current piece
  std::deque<RawSegment> pieces_;
};

}  // namespace mkmr
