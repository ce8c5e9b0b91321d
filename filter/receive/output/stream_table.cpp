#include "filter/receive/output/stream_table.hpp"

#include <algorithm>

#include "filter/media/tags.hpp"
#include "filter/media/times.hpp"
#include "filter/receive/cutter.hpp"
#include "filter/receive/output/codec_choice.hpp"
#include "filter/receive/output/opening.hpp"

namespace mkmr::media {
namespace {

// A stream has ended if it has nothing from this long after a new track's start, once that has gone on for the other.
constexpr double kOverlapSeconds = 0.5;
constexpr double kProofSeconds = 1.5;

// Like NUT, a demuxer hands on any packet as it is.
const AVOutputFormat& packet_rules() {
  const AVOutputFormat* nut = av_guess_format("nut", nullptr, nullptr);
  if (nut == nullptr) throw Error("this FFmpeg has no muxer for NUT", "use 'mkmr decrypt'");
  return *nut;
}

}  // namespace

void StreamTable::add(const ReceivedTrack& track, const Item* first) {
  DemuxedStream& stream = streams_.emplace_back();
  const auto queue = [this, &stream](const TrackFormat& format, Packet packet) {
    if (packet->size == 0) return;
    av_packet_rescale_ts(packet.get(), format.time_base, stream.stream->time_base);
    packet->stream_index = stream.stream->index;
    packets.push_back(std::move(packet));
  };
  StreamLane& lane = stream.lane.emplace(packet_rules(), track.format, first, queue, warn_);
  lane.allow_other_codecs();
  if (!track.format.is_compressed())
    lane.encode_with(find_encoder(avcodec_get_name(exact_codec(track.format)), track.format.type));
  AVStream& added = *(stream.stream = &new_stream(container_, lane.header()));
  added.pts_wrap_bits = 64;
  added.r_frame_rate = added.avg_frame_rate;
  routes_[track.id()] = &stream;
  if (first == nullptr) return;
  // What an edit list or an encoder's delay hides is not the start.
  const std::int64_t pts = first->frame ? first->frame->pts : first->packet->pts;
  added.start_time = pts < 0 ? rescaled(origin_of(*first), kMicroseconds, added.time_base)
                             : rescaled(pts, track.format.time_base, added.time_base);
}

std::vector<TrackId> StreamTable::tracks() const {
  std::vector<TrackId> ids;
  ids.reserve(routes_.size());
  for (const auto& [id, stream] : routes_) ids.push_back(id);
  return ids;
}

void StreamTable::write(Item item) {
  const TrackId id = item.track->id();
  if (has(id)) return send(*routes_[id], std::move(item));
  // A demuxer holds a stream's last packet until its input ends.
  if (const auto ended = ended_.find(id); ended != ended_.end() && item.seconds() <= ended->second + kOverlapSeconds)
    return warn_(
        concat("leaving out a packet of ", item.track->format.summary(), " that came after its track had ended"));
  newcomers_[id].push_back(std::move(item));
  place_newcomer(id, true);
}

void StreamTable::place_newcomer(TrackId id, bool may_wait) {
  const std::deque<Item>& held = newcomers_.at(id);
  const double start = held.front().seconds();
  const auto ended = std::ranges::find_if(routes_, [&](const auto& route) {
    const DemuxedStream& stream = *route.second;
    return route.first.first == id.first && id.first != AVMEDIA_TYPE_SUBTITLE &&
           stream.stream->start_time != AV_NOPTS_VALUE && stream.last.value_or(start) <= start + kOverlapSeconds;
  });
  if (ended == routes_.end()) {
    add(*held.front().track, &held.front());
    added_late_(held.front().track->format);
  } else if (may_wait && held.back().seconds() - start < kProofSeconds && held.size() < kMostHeldItems) {
    return;
  } else {
    ended_[ended->first] = start;
    routes_[id] = routes_.extract(ended).mapped();
  }
  auto placed = newcomers_.extract(id);
  for (Item& item : placed.mapped()) send(*routes_[id], std::move(item));
}

void StreamTable::send(DemuxedStream& stream, Item item) {
  stream.last = item.seconds();
  if (item.packet && item.track->format.is_video()) {
    const bool is_held = stream.waits_for_key || (item.after_loss && item.conceal == Conceal::kHold);
    stream.waits_for_key = is_held && !is_key(*item.packet);
    if (stream.waits_for_key) return;
  }
  const std::size_t before = packets.size();
  const bool is_concealed = item.concealed;
  stream.lane->write(std::move(item));
  for (std::size_t i = before; is_concealed && i < packets.size(); ++i) packets[i]->flags |= AV_PKT_FLAG_CORRUPT;
}

void StreamTable::skip(TrackId id) {
  if (has(id)) routes_[id]->waits_for_key = true;
}

void StreamTable::drain() {
  while (!newcomers_.empty()) place_newcomer(newcomers_.begin()->first, false);
  ended_.clear();
  for (DemuxedStream& stream : streams_) {
    stream.lane->drain();
    stream.last.reset();
  }
}

}  // namespace mkmr::media
