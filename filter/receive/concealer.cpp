#include "filter/receive/concealer.hpp"

#include <algorithm>
#include <cstring>
#include <limits>
#include <type_traits>

namespace mkmr::media {
namespace {

constexpr double kFadeSeconds = 0.004;

}  // namespace

Frame silence(const TrackFormat& format, int samples) {
  Frame frame = new_frame();
  format.apply(*frame);
  frame->nb_samples = samples;
  check(av_frame_get_buffer(frame.get(), 0), "cannot allocate a frame");
  av_samples_set_silence(frame->extended_data, 0, samples, format.channels(), format.sample_format());
  return frame;
}

bool Concealer::conceal(const TrackFormat& format, std::span<const Gap> gaps, std::vector<std::uint8_t>& data) {
  if (format.is_video()) {
    const bool bytes_are_pixels = av_pix_fmt_desc_get(format.pixel_format())->comp[0].depth == 8;
    for (const Gap& gap : gaps) {
      if (picture_ && picture_->size() == data.size()) {
        std::memcpy(&data[gap.offset], &(*picture_)[gap.offset], gap.size);
      } else if (bytes_are_pixels) {
        std::memset(&data[gap.offset], 0x80, gap.size);
      }
    }
    return !gaps.empty();
  }
  switch (av_get_packed_sample_fmt(format.sample_format())) {
    case AV_SAMPLE_FMT_U8:
      return fade<std::uint8_t>(format, gaps, data);
    case AV_SAMPLE_FMT_S16:
      return fade<std::int16_t>(format, gaps, data);
    case AV_SAMPLE_FMT_S32:
      return fade<std::int32_t>(format, gaps, data);
    case AV_SAMPLE_FMT_S64:
      return fade<std::int64_t>(format, gaps, data);
    case AV_SAMPLE_FMT_FLT:
      return fade<float>(format, gaps, data);
    default:
      return fade<double>(format, gaps, data);
  }
}

// The sound before a gap has been delivered already, so it is its last sample that fades out.
template <class Sample>
bool Concealer::fade(const TrackFormat& format, std::span<const Gap> gaps, std::vector<std::uint8_t>& data) {
  constexpr double kSilence = std::is_unsigned_v<Sample> ? 128 : 0;
  // The largest 64-bit sample is rounded up as a double, and would not convert back.
  constexpr double kLargest = static_cast<double>(std::numeric_limits<Sample>::max()) * (1 - 0x1p-52);
  const std::size_t channels = format.channels();
  const std::size_t unit = channels * sizeof(Sample);
  const double slope = 1 / (kFadeSeconds * format.sample_rate);
  last_samples_.resize(channels);
  held_.resize(channels);

  const bool untouched = gaps.empty() && level_ == 1;
  for (std::size_t at = untouched ? data.size() - unit : 0; at < data.size(); at += unit) {
    while (!gaps.empty() && gaps[0].offset + gaps[0].size <= at) gaps = gaps.subspan(1);
    const bool missing = !gaps.empty() && gaps[0].offset < at + unit;
    if (missing && level_ > 0) {
      held_ = last_samples_;
      hold_ = 1;
    }
    level_ = missing ? 0 : std::min(1.0, level_ + slope);
    hold_ = std::max(0.0, std::min(hold_ - slope, 1 - level_));
    for (std::size_t channel = 0; channel < channels; ++channel) {
      Sample sample{};
      std::uint8_t* place = &data[at + channel * sizeof sample];
      std::memcpy(&sample, place, sizeof sample);
      double& played = last_samples_[channel];
      played = static_cast<double>(sample) - kSilence;
      if (level_ == 1) continue;
      played = (missing ? 0 : level_ * played) + (hold_ > 0 ? hold_ * held_[channel] : 0);
      sample = static_cast<Sample>(std::clamp(played + kSilence, kSilence > 0 ? 0 : -kLargest, kLargest));
      std::memcpy(place, &sample, sizeof sample);
    }
  }
  return !untouched;
}

}  // namespace mkmr::media
