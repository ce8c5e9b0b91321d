#pragma once

#include <algorithm>
#include <functional>
#include <optional>

#include "core/parity/parity_writer.hpp"
#include "filter/media/host.hpp"

namespace mkmr::media {

// Adds parity to segments, if any is wanted, and closes a group before a live receiver has waited too long for it.
class TimedParity {
 public:
  // Without a delay, groups close only when they are full.
  TimedParity(unsigned percent, std::optional<double> max_delay, std::function<void(Bytes)> sink)
      : max_delay_(max_delay), sink_(std::move(sink)) {
    if (percent != 0) writer_.emplace(percent, sink_);
  }

  void write(Bytes segment) {
    if (!writer_) return sink_(segment);
    last_write_ = Clock::now();
    if (!writer_->has_open_group()) opened_ = last_write_;
    writer_->write(segment);
  }

  // Call it whenever there is a chance. It closes the group if the next chance would be too late, or if `pause` says
  // that nothing will come for a while. Returns whether it did.
  bool tick(bool pause = false) {
    if (!writer_ || !max_delay_) return false;
    gap_ = std::max(0.9 * gap_, std::min(seconds_since(last_tick_), *max_delay_));
    last_tick_ = Clock::now();
    const bool due =
        pause || seconds_since(opened_) + gap_ >= *max_delay_ || seconds_since(last_write_) + gap_ >= kLongestSilence;
    if (!due || !writer_->has_open_group()) return false;
    writer_->close_group();
    return true;
  }

  void finish() {
    if (writer_) writer_->finish();
  }

 private:
  static constexpr double kLongestSilence = 0.1;  // a little later, a receiver stops waiting

  std::optional<double> max_delay_;
  std::function<void(Bytes)> sink_;
  std::optional<ParityWriter> writer_;
  Clock::time_point opened_;
  Clock::time_point last_write_;
  Clock::time_point last_tick_ = Clock::now();
  double gap_ = 0;  // between ticks
};

}  // namespace mkmr::media
