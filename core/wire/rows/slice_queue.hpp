#pragma once

#include <deque>
#include <span>

#include "core/records/outbox.hpp"

namespace mkmr::rows {

// Part of a record, and its place among a segment's messages.
struct Fragment {
  FragmentHeader header;
  std::shared_ptr<const Track> track;
  Bytes data;
  std::shared_ptr<const void> owner;
  std::size_t position = 0;

  // Returns the position after it.
  std::size_t write(std::span<Element> messages) const;
};

// One recipient's records that wait for a segment.
class SliceQueue final : public Outbox {
 public:
  explicit SliceQueue(WallClock clock = nullptr) : Outbox(clock) {}

  // Enough elements for all that waits.
  [[nodiscard]] std::size_t need() const { return need_; }
  // Cuts fragments for `room` elements from `position` on.
  void take(std::size_t position, std::size_t room, std::vector<Fragment>& fragments);

 private:
  void queue(const RecordHeader& header, std::shared_ptr<const Track> track, const SharedRecord& record) override;

  std::deque<Fragment> queue_;  // each is all that is left of its record
  std::size_t need_ = 0;
};

}  // namespace mkmr::rows
