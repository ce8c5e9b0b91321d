#pragma once

#include <algorithm>
#include <cmath>
#include <optional>

#include "mkmr/packets.hpp"

namespace mkmr::send {

// When to flush, unless the rate is constant. Times are in seconds.
class FlushPolicy {
 public:
  // Cells carry each recipient's catalogue and grants also without media, so a live sender of those `keeps_talking`.
  // Unless it is live, even full segments wait until there are `least_batch` bytes, or for a flush.
  FlushPolicy(double max_delay, bool keeps_talking, std::size_t least_batch = 0)
      : max_delay_(max_delay), keeps_talking_(keeps_talking), least_batch_(least_batch) {}

  void count(std::size_t bytes, bool ends_picture) {
    bytes_ += bytes;
    picture_waits_ = picture_waits_ || (ends_picture && bytes != 0);
  }

  // What is to follow the packets now: kMore after only the full segments, and nothing if there is nothing to send.
  // `cost` is what a flush adds to the stream.
  std::optional<Packets::Then> decide(double now, bool live, std::size_t cost) {
    if (!last_flush_ && (bytes_ != 0 || (live && keeps_talking_))) last_flush_ = now;
    const bool is_free = bytes_ != 0 && (picture_waits_ || bytes_ >= kBytesPerCost * cost);
    if (!is_free && now < deadline(live)) {
      if (bytes_ == 0 || (!live && bytes_ - batched_ < least_batch_)) return std::nullopt;
      batched_ = bytes_;
      return Packets::Then::kMore;
    }
    count_flush();
    last_flush_ = now;
    return live && !is_free ? Packets::Then::kPause : Packets::Then::kFlush;
  }

  void count_flush() {
    bytes_ = batched_ = 0;
    picture_waits_ = false;
  }

  [[nodiscard]] double deadline(bool live) const {
    if (!last_flush_ || (bytes_ == 0 && !(live && keeps_talking_))) return INFINITY;
    return *last_flush_ + (bytes_ == 0      ? kLongestSilence
                           : picture_waits_ ? std::min(kPictureGap, max_delay_)
                                            : max_delay_);
  }

 private:
  static constexpr std::size_t kBytesPerCost = 16;
  static constexpr double kLongestSilence = 0.1;
  static constexpr double kPictureGap = 0.02;  // pictures of several tracks that come within it go together

  double max_delay_;
  bool keeps_talking_;
  std::size_t least_batch_;
  std::size_t bytes_ = 0;    // since the last flush
  std::size_t batched_ = 0;  // of those, up to the last kMore
  bool picture_waits_ = false;
  std::optional<double> last_flush_;
};

}  // namespace mkmr::send
