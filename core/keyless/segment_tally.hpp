#pragma once

#include "core/records/loss_counter.hpp"

namespace mkmr {

// Counts a broadcast's segments and its loss from the headers alone, in bounded memory.
class SegmentTally {
 public:
  static constexpr std::size_t kRememberedRuns = 1024;

  explicit SegmentTally(std::size_t reorder, bool start_anywhere = false)
      : sequencer_({reorder, start_anywhere, kRememberedRuns}, statistics,
                   [this](const Header& header, const Arrival& arrival) { losses_.count_segment(header, arrival); }) {}
  SegmentTally(const SegmentTally&) = delete;
  SegmentTally& operator=(const SegmentTally&) = delete;

  void add(const Header& header, bool repaired) { sequencer_.push(header, repaired, header); }
  // Stops waiting for segments that may only be late.
  void flush() { sequencer_.flush(); }
  void finish() {
    flush();
    losses_.finish();
  }

  Statistics statistics;

 private:
  LossCounter losses_{statistics};
  Sequencer<Header> sequencer_;
};

}  // namespace mkmr
