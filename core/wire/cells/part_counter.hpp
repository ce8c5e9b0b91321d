#pragma once

#include <optional>
#include <utility>

#include "core/wire/cells/part.hpp"
#include "core/wire/segment/segment.hpp"

namespace mkmr::cells {

// Makes a sequence number of the count in each of an owner's parts, which wraps. The cell's number, which does not,
// says in which direction.
class PartCounter {
 public:
  // Takes a cell's header, and gives it the part's place among the owner's own. Empty for an end mark that came before,
  // and for what is too old to place.
  std::optional<Header> place(Header header, const PartHeader& part) {
    const std::uint64_t cell = header.sequence;
    header.last = part.type == PartHeader::kEndMark || part.type == PartHeader::kFarewell;
    if (header.last && std::exchange(has_end_, true)) return std::nullopt;
    // A link pauses after such a part, so fewer of them are waited for.
    if (part.type == PartHeader::kLastForNow) header.weight = 2 * Header::kFullWeight;
    const std::uint32_t ahead = part.count - static_cast<std::uint32_t>(sequence_);
    if (cell >= cell_) {
      cell_ = cell;
      header.sequence = sequence_ += ahead;
      return header;
    }
    const std::uint32_t behind = -ahead;
    header.sequence = sequence_ - behind;
    return behind <= sequence_ ? std::optional(header) : std::nullopt;
  }

 private:
  // Of the latest part.
  std::uint64_t cell_ = 0;
  std::uint64_t sequence_ = 0;
  bool has_end_ = false;
};

}  // namespace mkmr::cells
