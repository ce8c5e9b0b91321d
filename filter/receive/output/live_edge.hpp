#pragma once

#include <optional>

#include "filter/media/times.hpp"
#include "filter/receive/item.hpp"

namespace mkmr::media {

// Keeps a viewer near the live edge. When items have waited too long for the player, it skips them until it has
// caught up, and closes the gap in the timestamps.
class LiveEdge {
 public:
  // `lag` is how long the item's bytes had waited, in seconds. Returns whether to show it.
  bool admit(Item& item, double lag) {
    const AVRational time_base = item.track->format.time_base;
    const std::int64_t time = rescaled(item.frame ? item.frame->pts : item.packet->dts, time_base, kMicroseconds);
    if (lag > (skipping_from_ ? kCaughtUp : kTooLate)) {
      skipping_from_ = skipping_from_.value_or(time);
      return false;
    }
    if (skipping_from_) {
      resumed_at_ = time;
      skipped_ = bounded(skipped_ + std::max<std::int64_t>(time - *std::exchange(skipping_from_, std::nullopt), 0));
    }
    item.move_by(-rescaled(skipped_, kMicroseconds, time_base));
    return time >= resumed_at_;
  }

 private:
  static constexpr double kTooLate = 1;
  static constexpr double kCaughtUp = 0.1;

  // In microseconds.
  std::optional<std::int64_t> skipping_from_;
  std::int64_t resumed_at_ = INT64_MIN;
  std::int64_t skipped_ = 0;
};

}  // namespace mkmr::media
