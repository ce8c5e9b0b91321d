#include "filter/send/input_clocks.hpp"

#include <algorithm>

namespace mkmr::media {

void InputClocks::follow(const Schedule& schedule) {
  std::map<InputId, Clock> before = std::exchange(clocks_, {});
  for (const Schedule::Input& input : schedule.inputs()) {
    clocks_.insert(before.extract(input.id));
    clocks_.try_emplace(input.id, Clock{identities_++});
  }
}

void InputClocks::restart(InputId input, double seconds) {
  clocks_.at(input) = {identities_++, seconds, seconds, bytes(input)};
}

// Declared rates and durations may be wrong or missing, so time goes by the timestamps wherever they are sound.
double InputClocks::advance(InputId input, FeedTime& feed, const TrackFormat& format, const SharedRecord& record) {
  constexpr std::size_t kRecordsPerRound = 4;
  constexpr double kLongestStep = 10;  // anything longer is a jump, not a frame's length
  Clock& clock = clocks_.at(input);
  if (!round_start_) round_start_ = clock.seconds;
  is_overdue_ = ++clock.records_in_round >= kRecordsPerRound || is_overdue_;
  clock.bytes += record.data.size();

  const double unit = av_q2d(format.time_base);
  const bool reordered = record.dts == AV_NOPTS_VALUE && format.parameter("video_delay") > 0;
  const std::int64_t stamp = record.dts != AV_NOPTS_VALUE || reordered ? record.dts : record.pts;
  const std::optional<double> time =
      stamp != AV_NOPTS_VALUE ? std::optional(static_cast<double>(stamp) * unit) : std::nullopt;
  const double elapsed = time && feed.last_stamp ? *time - *feed.last_stamp : -1;
  const double duration = std::min(static_cast<double>(record.duration) * unit, 1.0);
  feed.last_stamp = time;

  if (feed.records++ == 0) {
    feed.start =
        clock.seconds > clock.origin + 1 ? clock.seconds : clock.origin;  // it may join an input that is under way
    feed.step = duration > 0 ? duration : format.is_video() || !time ? 1 / kUsualFrameRate : 0;
  } else {
    // Packets of sound may be shorter than their clock can tell.
    const bool sound_time =
        (elapsed > 0 || (elapsed == 0 && duration <= 0 && format.is_audio())) && elapsed <= kLongestStep;
    feed.start += sound_time ? elapsed : feed.step;
    if (format.is_audio() && duration > 0) {
      feed.step = duration;
    } else if (sound_time) {
      feed.step = elapsed;
    }
  }
  if (format.is_video() || format.is_audio())
    clock.seconds = std::max(clock.seconds, feed.start + std::min(feed.step, 1.0));
  latest_ = std::max(latest_, clock.seconds);
  return clock.seconds;
}

std::optional<InputId> InputClocks::furthest_behind() const {
  const auto behind = std::ranges::min_element(
      clocks_, {}, [](const auto& entry) { return std::pair(entry.second.ended, entry.second.seconds); });
  return behind == clocks_.end() || behind->second.ended ? std::nullopt : std::optional(behind->first);
}

bool InputClocks::is_round_over() const {
  constexpr double kSameTime = 1e-6;
  if (!round_start_ || is_overdue_) return true;
  const auto behind = furthest_behind();
  return !behind || seconds(*behind) > *round_start_ + kSameTime;
}

void InputClocks::start_round() {
  if (!std::exchange(round_start_, std::nullopt)) return;
  is_overdue_ = false;
  for (auto& [id, clock] : clocks_) clock.records_in_round = 0;
}

}  // namespace mkmr::media
