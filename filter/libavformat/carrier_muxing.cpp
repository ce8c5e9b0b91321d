#include "filter/libavformat/carrier_muxing.hpp"

namespace mkmr::formats {

CarrierMuxing::CarrierMuxing(const AVFormatContext& container, bool live, media::BroadcastWriter& writer,
                             const media::Host& host)
    : time_base_(container.streams[0]->time_base), live_(live), writer_(writer), clock_(host) {
  const AVStream& stream = *container.streams[0];
  if (container.nb_streams != 1 || stream.codecpar->codec_id != AV_CODEC_ID_WRAPPED_AVFRAME)
    throw Error("a broadcast is one carrier", "map one alone, as in -map 0:v:0, and name no encoder");
  writer_.expect(4.0 * stream.codecpar->width * stream.codecpar->height *
                 std::max(av_q2d(media::Ratio(stream.avg_frame_rate)), 1.0));
  writer_.open(live);
  if (!live) return;
  // MPEG-TS and playlists have things to send by the clock.
  clock_.start([this] {
    constexpr double kTick = 0.02;
    for (; !clock_.stopping(); clock_.sleep(kTick)) {
      const std::lock_guard lock(mutex_);
      writer_.poll();
      writer_.flush();
    }
  });
}

void CarrierMuxing::write(const AVPacket& packet) {
  const std::lock_guard lock(mutex_);
  clock_.check();
  const AVFrame& frame = *reinterpret_cast<const AVFrame*>(packet.data);
  const Bytes bytes = media::carrier_bytes(frame, scratch_);
  const media::CarrierNote note = media::CarrierNote::of(frame).value_or(media::CarrierNote());
  const double seconds = static_cast<double>(packet.pts) * av_q2d(time_base_);
  if (note.file) {
    writer_.split();
    has_bytes_ = true;
    return writer_.write({bytes, kCellBytes, false, true, {}, note.then, seconds, &*note.file});
  }
  std::size_t done = 0;
  for (const std::size_t place : note.breaks) {
    write_datagrams(bytes.subspan(done, place - done), note.datagram_bytes);
    end_datagram();
    done = place;
  }
  write_datagrams(bytes.subspan(done), note.datagram_bytes);
  has_bytes_ = has_bytes_ || !bytes.empty();
  has_ended_ = note.then == Packets::Then::kEnd;
  if (note.then != Packets::Then::kMore) {
    end_datagram();
    writer_.write({.then = note.then, .seconds = seconds});
  }
  if (live_ && note.bytes < std::size_t{4} * frame.width * frame.height) writer_.flush();
}

void CarrierMuxing::write_datagrams(Bytes bytes, std::size_t datagram_bytes) {
  if (datagram_bytes <= datagram_.size()) end_datagram();
  if (datagram_bytes == 0) return writer_.write({.bytes = bytes, .start_segments = false});
  if (!datagram_.empty()) {
    const Bytes rest = bytes.first(std::min(bytes.size(), datagram_bytes - datagram_.size()));
    datagram_.insert(datagram_.end(), rest.begin(), rest.end());
    bytes = bytes.subspan(rest.size());
    if (datagram_.size() == datagram_bytes) end_datagram();
  }
  const std::size_t whole = bytes.size() - bytes.size() % datagram_bytes;
  if (whole != 0) writer_.write({bytes.first(whole), datagram_bytes, false, true});
  datagram_.insert(datagram_.end(), bytes.begin() + static_cast<std::ptrdiff_t>(whole), bytes.end());
}

void CarrierMuxing::end_datagram() {
  if (!datagram_.empty()) writer_.write({datagram_, datagram_.size(), false, true});
  datagram_.clear();
}

void CarrierMuxing::finish() {
  clock_.stop();
  clock_.check();
  if (!has_bytes_) throw Error("the carrier is empty", "check the inputs, and -ss and -t");
  end_datagram();
  if (!has_ended_) writer_.write({.then = Packets::Then::kEnd});
  writer_.finish();
}

}  // namespace mkmr::formats
