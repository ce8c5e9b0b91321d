#include "filter/graph/input_cutter.hpp"

#include "filter/media/times.hpp"

namespace mkmr::media {

void InputCutter::write(std::size_t index, Frame frame, const TrackFormat& format) {
  Input& input = inputs_[index];
  if (input.has_no_more) return;
  const std::int64_t ticks = (*frame).*kFrameDuration > 0 ? (*frame).*kFrameDuration : format.frame_duration();
  const std::int64_t length = format.is_audio()
                                  ? rescaled(frame->nb_samples, {1, format.sample_rate}, kMicroseconds)
                                  : std::max<std::int64_t>(rescaled(ticks, format.time_base, kMicroseconds), 1);
  const std::int64_t start = frame->pts != AV_NOPTS_VALUE ? rescaled(frame->pts, format.time_base, kMicroseconds)
                                                          : std::max<std::int64_t>(input.end, 0);
  input.end = start + length;
  input.held.push_back({std::move(frame), format.time_base, start, input.end});
  takes_turns() ? release() : pass(index);
}

void InputCutter::end(std::size_t index) {
  inputs_[index].has_no_more = true;
  takes_turns() ? release() : close(index);
}

void InputCutter::end_all() {
  cut_.shortest = false;
  for (Input& input : inputs_) input.has_no_more = true;
  release();
}

std::optional<std::size_t> InputCutter::awaited() const {
  for (std::size_t i = 0; takes_turns() && i < inputs_.size(); ++i) {
    if (inputs_[i].held.empty() && !inputs_[i].has_no_more) return i;
  }
  return std::nullopt;
}

void InputCutter::release() {
  for (;;) {
    std::optional<std::size_t> next;
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      const Input& input = inputs_[i];
      if (input.held.empty() && input.has_no_more && !input.has_ended) {
        if (cut_.shortest) cut_.end = std::min(cut_.end, input.end);
        close(i);
      }
      if (!input.held.empty() && (!next || input.held.front().end < inputs_[*next].held.front().end)) next = i;
    }
    if (!next || awaited()) return;
    pass(*next);
  }
}

void InputCutter::pass(std::size_t index) {
  Input& input = inputs_[index];
  Held held = std::move(input.held.front());
  input.held.pop_front();
  if (held.start >= cut_.end || input.pictures == cut_.pictures) return close(index);
  Frame frame = trim(std::move(held.frame), held.time_base, cut_.start.value_or(INT64_MIN), cut_.end);
  if (!frame) return;
  if (frame->nb_samples == 0 && ++input.pictures == cut_.pictures) cut_.end = std::min(cut_.end, held.end);
  if (frame->pts != AV_NOPTS_VALUE) frame->pts -= rescaled(cut_.start.value_or(0), kMicroseconds, held.time_base);
  sink_(index, std::move(frame));
  if (input.pictures == cut_.pictures) close(index);
}

void InputCutter::close(std::size_t index) {
  Input& input = inputs_[index];
  input.held.clear();
  input.has_no_more = true;
  if (!std::exchange(input.has_ended, true)) sink_(index, nullptr);
}

}  // namespace mkmr::media
