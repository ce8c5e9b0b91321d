#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <deque>
#include <utility>

namespace mkmr::media {

// Spreads each burst of bytes evenly over the time until the next one is expected. A backlog that can wait goes little
// faster than the recent rate. Times are in seconds.
class Pacer {
 public:
  void add(double now, std::size_t bytes) {
    if (now - last_add_ > kBurstGap) {
      if (now - burst_start_ < 1)
        window_ += (std::clamp(now - burst_start_, kShortestWindow, kLongestWindow) - window_) / 4;
      burst_start_ = now;
    }
    if (added_ == 0) second_start_ = now;
    if (now - second_start_ >= 1) {
      const double rate = static_cast<double>(added_ - std::exchange(added_before_, added_)) /
                          (now - std::exchange(second_start_, now));
      rates_ = {rate, rates_[0] > 0 ? rates_[0] : rate, rates_[1] > 0 ? rates_[1] : rate};
    }
    last_add_ = now;
    added_ += bytes;
    if (marks_.empty() || now + window_ > marks_.back().deadline + kBurstGap) marks_.push_back({0, now + window_});
    marks_.back().end = added_;
  }

  // Takes bytes off the front, and returns the pause after them: the longest that lets each burst leave in time.
  // At the end nobody waits for what is left. Before that, a large backlog waits a moment, as the end may be upon us.
  double take(double now, std::size_t bytes, bool ends = false) {
    const double recent = std::clamp(rates_[0], std::min(rates_[1], rates_[2]), std::max(rates_[1], rates_[2]));
    is_large_ = is_large_ || (recent > 0 && static_cast<double>(added_ - taken_) > std::max(recent, kLeastBacklog));
    const double slack = ends ? kLongestEnd : is_large_ ? kLongestHold : 0;
    const auto pause_for = [&](double later) {
      double pause = kLongestWindow;
      for (const Mark& mark : marks_)
        pause = std::min(
            pause, (mark.deadline + later - now) * static_cast<double>(bytes) / static_cast<double>(mark.end - taken_));
      return pause;
    };
    const double steady = recent > 0 ? static_cast<double>(bytes) / (kHeadroom * recent) : 0;
    const bool holds = !ends && !marks_.empty() && now < marks_.front().deadline - window_ + slack;
    const double pause =
        slack == 0 ? pause_for(0) : std::max(pause_for(0), std::min(steady, holds ? kLongestWindow : pause_for(slack)));
    taken_ += bytes;
    while (!marks_.empty() && marks_.front().end <= taken_) marks_.pop_front();
    is_large_ = is_large_ && !marks_.empty();
    return marks_.empty() ? 0 : std::max(pause, 0.0);
  }

 private:
  static constexpr double kBurstGap = 0.004;
  static constexpr double kShortestWindow = 0.01;
  static constexpr double kLongestWindow = 0.08;  // well below the silence after which a receiver stops waiting
  static constexpr double kHeadroom = 1.5;
  static constexpr double kLeastBacklog = 1 << 18;
  static constexpr double kLongestHold = 0.3;
  static constexpr double kLongestEnd = 8;

  struct Mark {
    std::uint64_t end;
    double deadline;
  };

  std::deque<Mark> marks_;
  std::uint64_t added_ = 0;
  std::uint64_t taken_ = 0;
  std::array<double, 3> rates_{};  // of the last seconds
  double second_start_ = 0;
  std::uint64_t added_before_ = 0;
  bool is_large_ = false;
  double window_ = 0.04;
  double last_add_ = -1e9;
  double burst_start_ = -1e9;
};

}  // namespace mkmr::media
