#include "filter/receive/cutter.hpp"

#include <algorithm>

#include "filter/media/side_data.hpp"
#include "filter/media/tags.hpp"
#include "filter/media/times.hpp"

namespace mkmr::media {
namespace {

constexpr std::int64_t kLongestLag = std::int64_t{3} * AV_TIME_BASE;  // of one track behind another
constexpr std::size_t kSoundPacketsBefore = 4;                        // for a decoder to settle

std::int64_t microseconds(const Item& item, std::int64_t time) {
  return rescaled(time, item.track->format.time_base, kMicroseconds);
}

// Has the decoder drop the samples of a packet that lie outside the part.
void skip_outside(const Item& item, std::int64_t start, std::int64_t end) {
  AVPacket& packet = *item.packet;
  const auto samples = [&](std::int64_t time) {
    return av_rescale(std::clamp<std::int64_t>(time, 0, AV_TIME_BASE), item.track->format.sample_rate, AV_TIME_BASE);
  };
  const std::int64_t before = samples(av_sat_sub64(start, microseconds(item, packet.pts)));
  const std::int64_t after = samples(av_sat_sub64(microseconds(item, packet.pts + packet.duration), end));
  if (before != 0 || after != 0) skip_samples(packet, before, after);
}

}  // namespace

// Tracks that are meant to start at zero do so a little before or after.
std::int64_t origin_of(const Item& first) {
  const std::int64_t time = microseconds(first, first.frame ? first.frame->pts : first.packet->pts);
  const bool hidden = first.packet && (first.packet->flags & AV_PKT_FLAG_DISCARD) != 0;
  return hidden ? std::max<std::int64_t>(time, 0) : std::abs(time) < AV_TIME_BASE / 5 ? 0 : time;
}

Cutter::Cutter(double start, std::optional<double> length, std::optional<std::int64_t> origin, Sink sink)
    : offset_(std::llround(start * AV_TIME_BASE)),
      length_(length ? std::llround(*length * AV_TIME_BASE) : INT64_MAX),
      origin_(origin),
      sink_(std::move(sink)) {}

void Cutter::set_tracks(std::span<const ReceivedTrack> tracks) {
  for (const ReceivedTrack& track : tracks) {
    if (track.format.type != AVMEDIA_TYPE_SUBTITLE) cuts_.try_emplace(track.id());
  }
}

void Cutter::write(Item item) {
  if (!origin_) origin_ = origin_of(item);
  const TrackFormat& format = item.track->format;
  const std::int64_t end = av_sat_add64(start(), length_);
  const std::int64_t time = microseconds(item, item.frame ? item.frame->pts : item.packet->dts);
  far_past_end_ = far_past_end_ || time >= av_sat_add64(end, kLongestLag);
  if (format.type == AVMEDIA_TYPE_SUBTITLE) {
    if (trim_subtitle(*item.packet, format.time_base, start(), end)) emit(std::move(item));
    return;
  }
  TrackCut& cut = cuts_[item.track->id()];
  cut.done = cut.done || time >= end;
  if (cut.done) return;
  if (item.frame) {
    item.frame = trim(std::move(item.frame), format.time_base, start(), end);
    if (item.frame) emit(std::move(item));
    return;
  }

  AVPacket& packet = *item.packet;
  const std::int64_t shown = microseconds(item, packet.pts);
  const bool early = format.is_video() || packet.duration == 0
                         ? shown < start()
                         : microseconds(item, packet.pts + packet.duration) <= start();
  if (early || shown >= end) packet.flags |= AV_PKT_FLAG_DISCARD;
  if (format.is_audio() && !early) skip_outside(item, start(), end);
  if (is_key(packet) && !cut.started && shown <= start()) {
    while (cut.before.size() > (format.is_video() ? 0 : kSoundPacketsBefore)) cut.before.pop_front();
  }
  cut.started = cut.started || !early;
  cut.before.push_back(std::move(item));
  for (; cut.started && !cut.before.empty(); cut.before.pop_front()) emit(std::move(cut.before.front()));
}

void Cutter::emit(Item item) {
  item.move_by(-rescaled(start(), kMicroseconds, item.track->format.time_base));
  sink_(std::move(item));
}

void Cutter::cut(FileTags& file) const { cut_chapters(file, start(), length_); }

bool Cutter::is_done(bool awaits_all) const {
  return (far_past_end_ && !awaits_all) ||
         (!cuts_.empty() && std::ranges::all_of(cuts_, [](const auto& entry) { return entry.second.done; }));
}

}  // namespace mkmr::media
