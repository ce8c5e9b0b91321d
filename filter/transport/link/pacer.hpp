#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>

namespace mkmr::media {

// Spreads each burst of bytes evenly over the time until the next one is expected. Times are in seconds.
class Pacer {
 public:
  void add(double now, std::size_t bytes) {
    if (now - last_add_ > kBurstGap) {
      if (now - burst_start_ < 1)
        window_ += (std::clamp(now - burst_start_, kShortestWindow, kLongestWindow) - window_) / 4;
      burst_start_ = now;
    }
    last_add_ = now;
    added_ += bytes;
    if (marks_.empty() || now + window_ > marks_.back().deadline + kBurstGap) marks_.push_back({0, now + window_});
    marks_.back().end = added_;
  }

  // Takes bytes off the front, and returns the pause after them: the longest that lets each burst leave in time.
  double take(double now, std::size_t bytes) {
    double pause = kLongestWindow;
    for (const Mark& mark : marks_)
      pause =
          std::min(pause, (mark.deadline - now) * static_cast<double>(bytes) / static_cast<double>(mark.end - taken_));
    taken_ += bytes;
    while (!marks_.empty() && marks_.front().end <= taken_) marks_.pop_front();
    return marks_.empty() ? 0 : std::max(pause, 0.0);
  }

 private:
  static constexpr double kBurstGap = 0.004;
  static constexpr double kShortestWindow = 0.01;
  static constexpr double kLongestWindow = 0.08;  // well below the silence after which a receiver stops waiting

  struct Mark {
    std::uint64_t end;
    double deadline;
  };

  std::deque<Mark> marks_;
  std::uint64_t added_ = 0;
  std::uint64_t taken_ = 0;
  double window_ = 0.04;
  double last_add_ = -1e9;
  double burst_start_ = -1e9;
};

}  // namespace mkmr::media
