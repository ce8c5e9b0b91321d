#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "core/records/fragment.hpp"

namespace mkmr {

// Part of a record, and its place among a segment's messages.
struct Fragment {
  FragmentHeader header;
  std::shared_ptr<const Track> track;
  std::shared_ptr<const Record> record;
  std::size_t position = 0;

  // Returns the position after it.
  std::size_t write(std::span<Element> messages) const;
};

// One recipient's tracks, and the records that wait for a segment.
class Outbox {
 public:
  explicit Outbox(WallClock clock = nullptr) : clock_(clock) {}

  // Nothing may be waiting. The first call says when the recipient joined.
  void start_run(const RunId& run);
  // Lists the tracks a last time.
  void end_run(bool goes_on);

  std::size_t add_track(Track description);
  void change_track(std::size_t track, Track description);
  void write(std::size_t track, std::shared_ptr<const Record> record);

  void repeat_catalogue() { repeat_wanted_ = true; }

  // Enough elements for all that waits.
  [[nodiscard]] std::size_t need() const { return need_; }
  // Cuts fragments for `room` elements from `position` on.
  void take(std::size_t position, std::size_t room, std::vector<Fragment>& fragments);

 private:
  struct TrackState {
    std::shared_ptr<const Track> description;
    std::uint64_t edition = 0;
    std::uint64_t records = 0;
    bool last_was_key = true;
  };

  TrackState& state_of(std::size_t track);
  void write_catalogue();
  [[nodiscard]] bool clock_is_due() const;
  void enqueue(RecordHeader header, std::shared_ptr<const Track> track, std::shared_ptr<const Record> record);

  WallClock clock_;
  Trailer trailer_;
  std::vector<TrackState> tracks_;
  bool changed_ = true;  // since the last catalogue
  std::size_t catalogue_bytes_ = 0;
  std::uint64_t catalogues_ = 0;
  std::size_t bytes_since_catalogue_ = 0;
  bool repeat_wanted_ = false;
  std::deque<Fragment> queue_;  // each is all that is left of its record
  std::size_t need_ = 0;
};

}  // namespace mkmr
