#include "filter/receive/output/demux_session.hpp"

#include "filter/media/tags.hpp"

namespace mkmr::media {
namespace {

constexpr int kLongestLagSeconds = 10;  // of one stream behind another

}  // namespace

DemuxSession::DemuxSession(AVFormatContext& container, Url url, Key key, DemuxOptions options, Host host)
    : container_(container),
      url_(std::move(url)),
      key_(std::move(key)),
      options_(std::move(options)),
      host_(std::move(host)),
      table_(container, host_.warn, options_.added_late) {
  start_at({});
  session_->observe(options_.observer);
  while (!is_over_ && !opening_->is_complete(tracks_, receiver().extras().may_yet_come)) {
    if (host_.stopping()) throw Error("stopped before the first frame");
    step();
  }
  if (opening_->items.empty())
    throw failure_.value_or(Error("the broadcast holds no whole frame for this key", receiver().summary()));
  if (session_->input().is_recording()) seeker_ = Seeker::open(url_, key_, options_.receiver, host_);
  add_streams(seeker_ ? seeker_->survey() : std::nullopt);
  for (const auto& attachment : receiver().extras().attachments) add_attachment(*attachment);
  if (!can_seek()) container.ctx_flags |= AVFMTCTX_UNSEEKABLE;
  for (Item& item : opening_->items) table_.write(std::move(item));
  opening_.reset();
  if (is_over_) table_.drain();
}

// A track that begins late needs its stream from the start, unless it will take that of one which ends early.
void DemuxSession::add_streams(const std::optional<Seeker::Ending>& ending) {
  const auto last_of = [&](TrackId id) {
    return ending && ending->tracks.contains(id) ? ending->tracks.at(id).second : INT64_MIN / 2;
  };
  const auto add = [&](const ReceivedTrack& track, const Item* first) {
    const auto ends_earlier = [&](TrackId id) {
      return id.first == track.format.type && id.first != AVMEDIA_TYPE_SUBTITLE &&
             last_of(id) < last_of(track.id()) - AV_TIME_BASE;
    };
    const bool is_late = first == nullptr || first->seconds() > opening_->items.front().seconds() + 1;
    if (!table_.has(track.id()) && !(is_late && std::ranges::any_of(table_.tracks(), ends_earlier)))
      table_.add(track, first);
  };
  opening_->each_track(tracks_, add);
  if (!ending) return;
  for (const auto& entry : ending->tracks) add(*entry.second.first, nullptr);
  std::int64_t start = INT64_MAX;
  for (const AVStream* stream : std::span(container_.streams, container_.nb_streams)) {
    if (stream->start_time != AV_NOPTS_VALUE)
      start = std::min(start, rescaled(stream->start_time, stream->time_base, kMicroseconds));
  }
  if (ending->time > start) container_.duration = ending->time - start;
}

void DemuxSession::add_attachment(const Attachment& attachment) {
  AVStream& stream = new_stream(container_, attachment.as_stream());
  if (!attachment.is_cover()) return;
  av_packet_move_ref(&stream.attached_pic, attachment.packet().get());
  stream.attached_pic.stream_index = stream.index;
  stream.attached_pic.pts = stream.attached_pic.dts = AV_NOPTS_VALUE;
}

void DemuxSession::start_at(const SeekPoint& point) {
  ReceiverOptions receiver = options_.receiver;
  InputOptions input = options_.input;
  point.apply(receiver);
  input.offset = point.offset;
  session_.emplace(url_, key_, receiver, input, std::bind_front(&DemuxSession::accept, this), host_);
  is_over_ = false;
  failure_.reset();
}

void DemuxSession::accept(Item item) {
  if (!item.track) {
    tracks_ = receiver().tracks();
  } else if (opening_) {
    opening_->hold(std::move(item));
  } else if (options_.keeps_up && !edge_.admit(item, session_->lag())) {
    table_.skip(item.track->id());
  } else {
    table_.write(std::move(item));
  }
}

void DemuxSession::step() {
  try {
    is_over_ = !session_->step([] {});
    if (is_over_) session_->finish(host_.stopping());
    if (is_over_) table_.drain();
  } catch (const Error& error) {
    is_over_ = true;
    failure_ = error;
  }
}

DemuxSession::Result DemuxSession::read(AVPacket& packet) {
  if (table_.packets.empty() && !is_over_) step();
  if (!table_.packets.empty()) {
    av_packet_move_ref(&packet, table_.packets.front().get());
    table_.packets.pop_front();
    return Result::kPacket;
  }
  if (const auto failure = std::exchange(failure_, std::nullopt)) throw Error(*failure);
  return is_over_ ? Result::kEnd : Result::kNotYet;
}

void DemuxSession::seek(const AVStream& stream, std::int64_t time, bool backward) {
  const SeekPoint point = seeker_->find(rescaled(time, stream.time_base, kMicroseconds));
  if (receiver().has_loss()) host_.warn(receiver().summary());
  table_.drain();
  std::deque<Packet>& packets = table_.packets;
  packets.clear();
  start_at(point);

  // The other streams start with the packets that are still playing at the key frame.
  const auto start_with = [&](std::size_t key) {
    const std::int64_t start = packets[key]->pts;
    const auto is_before = [&](const Packet& packet) {
      const AVStream& own = *container_.streams[packet->stream_index];
      return &own == &stream ||
             av_compare_ts(packet->pts + packet->duration, own.time_base, start, stream.time_base) <= 0;
    };
    const auto end = packets.begin() + static_cast<std::ptrdiff_t>(key);
    const auto kept = std::remove_if(packets.begin(), end, is_before);
    const std::size_t place = kept - packets.begin();
    packets.erase(kept, end);
    return place;
  };
  for (std::size_t next = 0; !host_.stopping() && (next < packets.size() || !is_over_);) {
    if (next == packets.size()) {
      step();
      continue;
    }
    const AVPacket& packet = *packets[next];
    if (packet.stream_index == stream.index) {
      if (is_key(packet) && (!backward || packet.pts <= time)) next = start_with(next);
      if (backward ? packet.dts >= time : is_key(packet) && packet.pts >= time) break;
    } else if (av_compare_ts(packet.dts, container_.streams[packet.stream_index]->time_base,
                             av_sat_add64(time, rescaled(kLongestLagSeconds, {1, 1}, stream.time_base)),
                             stream.time_base) > 0) {
      break;  // the stream has ended
    }
    ++next;
  }
}

}  // namespace mkmr::media
