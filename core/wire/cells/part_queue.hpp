#pragma once

#include <deque>

#include "core/records/outbox.hpp"
#include "core/wire/cells/part.hpp"
#include "core/wire/cells/plaintext.hpp"

namespace mkmr::cells {

// One owner's records that wait for a cell.
class PartQueue final : public Outbox {
 public:
  // `next_cell` must outlive it.
  PartQueue(WallClock clock, const std::uint64_t& next_cell) : Outbox(clock), next_cell_(&next_cell) {}

  // Nothing may be waiting.
  void start_run(const RunId& run);

  // Of a programme: no part holds records from both before and after this, and a catalogue follows.
  void end_epoch();
  // Whether all from before an end_epoch() has gone out. If so, it marks the next part.
  bool start_epoch();

  [[nodiscard]] std::uint32_t count() const { return count_; }
  // Whether all that waits would fill a part of that size.
  [[nodiscard]] bool fills(std::size_t part_bytes) const { return need_ + PartHeader::kBytes >= part_bytes; }
  // About the bytes that all that waits takes.
  [[nodiscard]] std::size_t need() const { return need_; }
  // The number that the next cell had when the oldest record came. Something must be waiting.
  [[nodiscard]] std::uint64_t waiting_since() const { return queue_.front().since; }

  void take(const PartRoom& part);
  void mark_end(const PartRoom& part) const;
  // Gives up all that waits, in a way that the owner sees as loss.
  void drop();

 private:
  struct Waiting {
    std::array<std::uint8_t, RecordHeader::kMaxBytes> header;
    std::size_t header_bytes;
    Bytes data;
    std::shared_ptr<const void> owner;
    std::uint64_t since;
    std::size_t sent = 0;
    std::uint32_t fragments = 0;
    bool ends_epoch = false;
  };

  void queue(const RecordHeader& header, std::shared_ptr<const Track> track, const SharedRecord& record) override;
  bool take_fragment(PartRoom& room);

  const std::uint64_t* next_cell_;
  std::deque<Waiting> queue_;
  std::size_t need_ = 0;
  std::uint32_t count_ = 0;
  std::size_t ended_epochs_ = 0;  // that start_epoch() has not been told of
  bool starts_epoch_ = false;
};

}  // namespace mkmr::cells
