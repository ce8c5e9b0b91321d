#include "filter/media/times.hpp"

namespace mkmr::media {

Frame trim(Frame frame, AVRational time_base, std::int64_t start, std::int64_t end) {
  if (frame->pts == AV_NOPTS_VALUE) return frame;
  const std::int64_t time = rescaled(frame->pts, time_base, kMicroseconds);
  if (frame->nb_samples == 0) return time >= start && time < end ? std::move(frame) : nullptr;

  const AVRational sample{1, frame->sample_rate};
  const auto sample_at = [&](std::int64_t limit) {
    const std::int64_t ahead = std::clamp<std::int64_t>(av_sat_sub64(limit, time), 0, INT32_MAX);
    return static_cast<int>(std::min<std::int64_t>(rescaled(ahead, kMicroseconds, sample), frame->nb_samples));
  };
  const int first = sample_at(start);
  const int count = sample_at(end) - first;
  if (count == frame->nb_samples) return frame;
  if (count <= 0) return nullptr;
  Frame part = new_frame();
  part->format = frame->format;
  part->nb_samples = count;
  check(av_channel_layout_copy(&part->ch_layout, &frame->ch_layout), "cannot cut sound");
  check(av_frame_copy_props(part.get(), frame.get()), "cannot cut sound");
  check(av_frame_get_buffer(part.get(), 0), "cannot cut sound");
  av_samples_copy(part->extended_data, frame->extended_data, 0, first, count, frame->ch_layout.nb_channels,
                  static_cast<AVSampleFormat>(frame->format));
  part->pts += rescaled(first, sample, time_base);
  (*part).*kFrameDuration = rescaled(count, sample, time_base);
  return part;
}

bool trim_subtitle(AVPacket& packet, AVRational time_base, std::int64_t start, std::int64_t end) {
  if (packet.pts == AV_NOPTS_VALUE) return true;
  const std::int64_t first = start == INT64_MIN ? INT64_MIN : rescaled(start, kMicroseconds, time_base);
  const std::int64_t last = end >= bounded(INT64_MAX) ? INT64_MAX : rescaled(end, kMicroseconds, time_base);
  const std::int64_t from = std::max(bounded(packet.pts), first);
  const std::int64_t to = std::min(bounded(packet.pts) + bounded(packet.duration), last);
  if (packet.duration <= 0 || from >= to) return packet.pts >= first && packet.pts < last;
  if (from != packet.pts) packet.pts = packet.dts = from;
  packet.duration = to - from;
  return true;
}

}  // namespace mkmr::media
