#pragma once

#include <algorithm>
#include <functional>
#include <optional>

#include "mkmr/keyless.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

// Adds parity to segments, if any is wanted, and closes a group before a live receiver has waited too long for it.
// Times are in seconds.
class ParityStage {
 public:
  ParityStage(unsigned percent, double max_delay, std::function<void(Bytes)> sink)
      : max_delay_(max_delay), sink_(std::move(sink)) {
    if (percent != 0) writer_.emplace(percent, sink_);
  }

  void write(Bytes segment, double now) {
    if (!writer_) return sink_(segment);
    last_write_ = now;
    if (!writer_->has_open_group()) opened_ = now;
    writer_->write(segment);
  }

  // Live, call it whenever there is a chance. It closes the group if the next chance would be too late, or if `pause`
  // says that nothing will come for a while. Returns whether it did.
  bool tick(double now, bool pause = false) {
    if (!writer_) return false;
    gap_ = std::max(0.9 * gap_, std::min(now - last_tick_.value_or(now), max_delay_));
    last_tick_ = now;
    const bool due = pause || now - opened_ + gap_ >= max_delay_ || now - last_write_ + gap_ >= kLongestSilence;
    if (!due || !writer_->has_open_group()) return false;
    writer_->close_group();
    return true;
  }

  void finish() {
    if (writer_) writer_->finish();
  }

 private:
  static constexpr double kLongestSilence = 0.1;  // a little later, a receiver stops waiting

  double max_delay_;
  std::function<void(Bytes)> sink_;
  std::optional<ParityWriter> writer_;
  double opened_ = 0;
  double last_write_ = 0;
  std::optional<double> last_tick_;
  double gap_ = 0;  // between ticks
};

}  // namespace mkmr::media
