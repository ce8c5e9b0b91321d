#include "filter/receive/timeline.hpp"

#include <algorithm>

extern "C" {
#include <libavutil/intreadwrite.h>
}

#include "filter/media/times.hpp"

namespace mkmr::media {
namespace {

constexpr std::int64_t kLeastJump = AV_TIME_BASE / 2;
constexpr std::int64_t kRounding = 1000;  // Matroska's clock counts milliseconds

// The start of what a player shows of a packet. An edit list or an encoder's delay may hide the rest.
std::optional<std::int64_t> shown_from(const TrackFormat& format, const AVPacket& packet) {
  if ((packet.flags & AV_PKT_FLAG_DISCARD) != 0) return std::nullopt;
  if (!format.is_audio() || format.sample_rate <= 0) return packet.pts;
  std::size_t size = 0;
  const std::uint8_t* skip = av_packet_get_side_data(&packet, AV_PKT_DATA_SKIP_SAMPLES, &size);
  const std::int64_t samples =
      std::max<std::int64_t>(size >= 4 ? AV_RL32(skip) : 0, format.parameter("initial_padding"));
  return bounded(packet.pts) + rescaled(samples, {1, format.sample_rate}, format.time_base, AV_ROUND_UP);
}

}  // namespace

void Timeline::restart() {
  offset_.reset();
  for (auto& [id, track] : tracks_) {
    track.next_dts.reset();
    track.shift = 0;
    track.restarted = true;
  }
}

void Timeline::fill(Track& track, const TrackFormat& format, std::int64_t& pts, std::int64_t& dts,
                    std::int64_t duration) {
  if (duration == 0) duration = std::max<std::int64_t>(bounded(format.frame_duration()), 1);
  if (pts == AV_NOPTS_VALUE && dts == AV_NOPTS_VALUE) {
    if (!std::exchange(track.warned, true))
      warn_(format.summary() + " has no timestamps, so its packets are numbered in their order");
    dts = track.next_dts.value_or(0);
  } else if (dts == AV_NOPTS_VALUE) {
    // Matroska has no decoding times, and FFmpeg cannot tell those of the first pictures before B-frames.
    const std::int64_t delay = std::clamp<std::int64_t>(format.parameter("video_delay"), 0, 16);
    dts = delay == 0 ? pts : std::min(pts, track.next_dts.value_or(bounded(pts) - delay * duration));
  }
  dts = bounded(dts);
  pts = pts == AV_NOPTS_VALUE ? dts : bounded(pts);
  track.next_dts = dts + duration;
}

void Timeline::place(TrackId id, const TrackFormat& format, std::int64_t& pts, std::int64_t& dts,
                     std::int64_t& duration) {
  const auto microseconds = [&](std::int64_t time) { return rescaled(time, format.time_base, kMicroseconds); };
  Track& track = tracks_[id];
  duration = std::max<std::int64_t>(bounded(duration), 0);
  if (!format.is_compressed()) dts = pts;
  fill(track, format, pts, dts, duration);
  const std::int64_t length = microseconds(std::max<std::int64_t>(duration, 1));

  if (!offset_) {
    const std::int64_t first = microseconds(pts);
    // Its other tracks may start a little earlier than this one, most likely at zero.
    offset_ = end_ ? *end_ - (first > 0 && first < AV_TIME_BASE ? 0 : first) : first_offset_;
  }
  if (format.type != AVMEDIA_TYPE_SUBTITLE) {
    const std::int64_t time = microseconds(dts) + *offset_ + track.shift;
    if (std::exchange(track.restarted, false)) {
      const std::int64_t overlap = av_sat_sub64(track.end, microseconds(pts) + *offset_);
      if (overlap > kRounding) track.shift = overlap;
    } else if (time < track.last && track.next - time > kLeastJump) {
      // No container lets time run backwards.
      track.shift = bounded(track.shift + track.next - time);
      warn_(concat("the timestamps of ", format.summary(), " jump back by ",
                   static_cast<double>(track.next - time) / AV_TIME_BASE, " s; it goes on from where it was"));
    }
  }
  const std::int64_t shift = rescaled(*offset_ + track.shift, kMicroseconds, format.time_base);
  pts += shift;
  dts += shift;
  track.last = microseconds(dts);
  track.next = track.last + length;
  track.end = std::max(track.end, microseconds(pts) + length);
  end_ = std::max(end_.value_or(INT64_MIN), track.end);
}

MuxerClock::MuxerClock(const AVOutputFormat& container, std::span<const First> packets, int lead)
    : container_(container), lead_(lead) {
  if (packets.empty()) return;
  std::int64_t earliest = INT64_MAX;
  for (const auto& [format, packet] : packets) {
    shift_ = std::max(shift_, least_shift(*format, *packet));
    earliest = std::min(earliest, rescaled(packet->pts, format->time_base, kMicroseconds, AV_ROUND_DOWN));
  }
  // These have no timestamps, and would fill the time before the first packet with empty ones.
  if (earliest > 0 && is_one_of(container.name, "avi,gif,apng,ogg,ogv,oga,opus,asf")) shift_ = -earliest;
}

// MP4 holds times below zero, but hides what they stamp. The others hold none.
std::int64_t MuxerClock::least_shift(const TrackFormat& format, const AVPacket& packet) const {
  std::optional<std::int64_t> time = packet.dts;
  if ((container_.flags & (AVFMT_TS_NEGATIVE | AVFMT_NOTIMESTAMPS)) != 0) {
    time = shown_from(format, packet);
  } else if (is_one_of(container_.name, "matroska,webm")) {
    time = format.is_audio() ? std::max(packet.pts, shown_from(format, packet).value_or(packet.pts)) : packet.pts;
  }
  return time ? lead_ - rescaled(*time, format.time_base, kMicroseconds, AV_ROUND_DOWN) : INT64_MIN;
}

void MuxerClock::place(std::size_t index, const TrackFormat& format, AVRational time_base, AVPacket& packet) {
  // A stream that comes late may still begin before the others did.
  const auto [entry, is_first] = streams_.try_emplace(index);
  StreamClock& stream = entry->second;
  if (is_first) stream.shift = std::max(shift_, least_shift(format, packet));

  const std::int64_t shift = rescaled(stream.shift, kMicroseconds, time_base);
  packet.pts = rescaled(packet.pts, format.time_base, time_base) + shift;
  packet.dts = rescaled(packet.dts, format.time_base, time_base) + shift;
  packet.duration = rescaled(packet.duration, format.time_base, time_base);
  const int step = (container_.flags & AVFMT_TS_NONSTRICT) != 0 ? 0 : 1;
  if (stream.last_dts) packet.dts = std::max(packet.dts, *stream.last_dts + step);
  packet.pts = std::max(packet.pts, packet.dts);
  stream.last_dts = packet.dts;
}

}  // namespace mkmr::media
