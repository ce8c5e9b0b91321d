#include "filter/transport/forms/broadcast_writer.hpp"

#include <cmath>
#include <filesystem>
#include <utility>

extern "C" {
#include <libavutil/opt.h>
}

#include "mkmr/keyless.hpp"

namespace mkmr::media {
namespace {

// With its header and a PCR, this fills six TS packets. Larger ones would cost less, and lose more with a datagram.
constexpr std::size_t kPayloadBytes = 6 * 184 - 14 - 8;
// A file is written in no time. Its clock counts bytes instead, which tells nothing of the media either.
constexpr double kFileBytesPerSecond = 1e6;
// Enough to see a segment start, in a parity packet too.
constexpr std::size_t kStartBytes = 32;
constexpr int kTransportClock = 90000;
constexpr double kHlsSegmentSeconds = PlaylistWriter::kSegmentSeconds;
constexpr double kLiveHlsWindow = 60;

const AVOutputFormat* broadcast_container_for(const OutputOptions& options, const Url& url) {
  std::string name = options.format;
  if (name.empty() && url.is_playlist()) name = "hls";
  if (name.empty()) {
    const char* path = url.path().c_str();
    if (!std::filesystem::path(path).has_extension() || av_match_ext(path, "mkmr") != 0) return nullptr;
    if (av_match_ext(path, "nut,mkv,mov,ts") == 0) {
      throw UsageError(url.quoted() + " is not a kind of file that can hold a broadcast",
                       "use .mkmr, .ts, .m3u8, .nut, .mkv or .mov");
    }
    name = av_match_ext(path, "nut") != 0   ? "nut"
           : av_match_ext(path, "mkv") != 0 ? "matroska"
           : av_match_ext(path, "mov") != 0 ? "mov"
                                            : "mpegts";
  }
  if (name == "mkmr") return nullptr;
  if (name != "mpegts" && url.is_datagram())
    throw UsageError("datagrams carry the bare stream or MPEG-TS alone", "leave out --format");
  if (name == "mov" && !url.traits().seekable)
    throw UsageError("a broadcast in MOV needs a file", "use the bare stream or NUT");
  if (name == "hls" && !url.traits().seekable && !url.is_web())
    throw UsageError("HLS needs a file or an HTTP server", "use -f mpegts");
  const AVOutputFormat* format = av_guess_format(name.c_str(), nullptr, nullptr);
  if (format == nullptr) throw Error("this FFmpeg has no muxer for " + name, "use the bare stream");
  return format;
}

}  // namespace

BroadcastWriter::BroadcastWriter(const OutputOptions& options, std::span<const std::string> inputs, const Host& host,
                                 const LinkOptions& link)
    : host_(host),
      output_(options, inputs, host),
      format_(broadcast_container_for(options, output_.url())),
      form_(format_ == nullptr                   ? Form::kBare
            : is_one_of(format_->name, "mpegts") ? Form::kTransportStream
            : is_one_of(format_->name, "hls")    ? Form::kHls
                                                 : Form::kCarrier),
      inputs_(form_ == Form::kHls ? InputFiles(inputs) : InputFiles()),
      hls_window_(options.hls_window),
      reconnect_(link.reconnect) {
  if (form_ == Form::kCarrier) carrier_.emplace([this](Frame frame) { write_frame(std::move(frame)); });
  const Url& url = output_.url();
  if (form_ == Form::kCarrier && link.reconnect && url.is_network()) {
    throw UsageError(concat(format_->name, " cannot be joined after its start, so it cannot be reconnected"),
                     "use the bare stream or -f mpegts");
  }
  const bool needs_thread = url.is_datagram() || (link.reconnect && url.is_network()) ||
                            (link.when_full != LinkOptions::WhenFull::kWait && url.traits().may_stall);
  if (!needs_thread || form_ == Form::kHls) return;
  LinkOptions own = link;
  own.transport_stream = form_ == Form::kTransportStream;
  output_.use_link(own);
}

void BroadcastWriter::open(bool live) {
  live_ = live;
  if (form_ != Form::kHls) output_.io();
}

void BroadcastWriter::start_carrier() {
  TrackFormat carrier;
  carrier.type = AVMEDIA_TYPE_VIDEO;
  carrier.time_base = AVRational{1, carrier_->frame_rate()};
  carrier.frame_rate = av_inv_q(carrier.time_base);
  carrier.codec = AV_CODEC_ID_RAWVIDEO;
  carrier.codec_parameters["bits_per_coded_sample"] = 32;
  carrier.format = kCarrierFormat;
  carrier.width = kCarrierWidth;
  carrier.height = carrier_->height();
  stream_ = &muxer_.emplace(*format_, output_).add_stream(carrier);
  muxer_->start();
}

void BroadcastWriter::start_transport_stream() {
  TrackFormat data;
  data.type = AVMEDIA_TYPE_DATA;
  data.codec = AV_CODEC_ID_BIN_DATA;
  data.time_base = AVRational{1, kTransportClock};
  if (form_ == Form::kHls) {
    playlist_.emplace(output_.url(),
                      PlaylistWriter::Options{hls_window_.value_or(live_ ? kLiveHlsWindow : 0), live_,
                                              output_.may_overwrite(), reconnect_, std::move(inputs_)},
                      host_);
    output_.divert([this](Bytes bytes) { playlist_->write(bytes); });
    segment_end_ = kHlsSegmentSeconds;
  }
  stream_ = &muxer_.emplace(*av_guess_format("mpegts", nullptr, nullptr), output_).add_stream(data);
  // ETSI TR 101 290 wants these tables every 0.5 s and every 2 s.
  muxer_->set_option("pat_period", "0.4");
  muxer_->set_option("sdt_period", "1.9");
  muxer_->container().flush_packets = 0;
  muxer_->start();
  start_ = host_.now();
}

void BroadcastWriter::write_frame(Frame frame) {
  const int size = frame->linesize[0] * frame->height;
  if (!muxer_) start_carrier();
  Packet packet = new_packet();
  packet->buf = std::exchange(frame->buf[0], nullptr);
  packet->data = frame->data[0];
  packet->size = size;
  packet->flags = AV_PKT_FLAG_KEY;
  packet->pts = packet->dts = frame->pts;
  packet->duration = 1;
  av_packet_rescale_ts(packet.get(), {1, carrier_->frame_rate()}, stream_->time_base);
  muxer_->write(std::move(packet), *stream_);
  bytes_ += size;
}

// Each cell gets a datagram or a PES packet of its own, so that a loss costs no other. With parity, two packets do.
void BroadcastWriter::write(Bytes bytes) {
  if (const std::size_t cell = leading_cell_bytes(bytes);
      cell != 0 || holds_segment_start(bytes.first(std::min(bytes.size(), kStartBytes))))
    cell_bytes_ = cell;
  if (cell_bytes_ == 0) return write_bytes(bytes);
  for (std::size_t size = 0; !bytes.empty(); bytes = bytes.subspan(size)) {
    size = std::min(bytes.size(), cell_bytes_);
    write_bytes(bytes.first(size));
    write_payload();
    output_.end_datagram();
  }
}

void BroadcastWriter::write_bytes(Bytes bytes) {
  if (form_ == Form::kBare) {
    output_.write(bytes);
    output_.keep();
    bytes_ += static_cast<double>(bytes.size());
  } else if (form_ == Form::kCarrier) {
    carrier_->write(bytes);
  } else {
    while (!bytes.empty()) {
      const Bytes part = bytes.first(std::min(bytes.size(), kPayloadBytes - payload_.size()));
      payload_.insert(payload_.end(), part.begin(), part.end());
      bytes = bytes.subspan(part.size());
      if (payload_.size() == kPayloadBytes) write_payload();
    }
  }
}

void BroadcastWriter::expect(double bytes_per_second) {
  if (carrier_) carrier_->expect(bytes_per_second);
}

void BroadcastWriter::write(const Packets& packets) {
  if (!packets.bytes.empty()) write(packets.bytes);
  if (packets.then != Packets::Then::kMore) mark(packets.seconds);
  if (packets.then == Packets::Then::kEnd) end_stream();
}

void BroadcastWriter::mark(double seconds) {
  if (carrier_) return carrier_->mark(seconds);
  // ffmpeg reads a bare stream in whole frames. Where it costs little, it need not wait for the next burst.
  if (live_ && form_ == Form::kBare && bytes_ - marked_bytes_ >= 16 * kTailBytes)
    write(std::vector<std::uint8_t>(-static_cast<std::size_t>(bytes_) % kTailBytes));
  marked_bytes_ = bytes_;
}

void BroadcastWriter::end_stream() { carrier_ ? carrier_->end_stream() : write(std::vector<std::uint8_t>(kTailBytes)); }

double BroadcastWriter::clock() const { return live_ ? host_.now() - start_ : bytes_ / kFileBytesPerSecond; }

void BroadcastWriter::cut_segment_if_due() {
  if (!playlist_ || clock() < segment_end_) return;
  output_.flush();
  if (!playlist_->has_bytes()) return;
  playlist_->cut(kHlsSegmentSeconds);
  segment_end_ += kHlsSegmentSeconds;
  av_opt_set(muxer_->container().priv_data, "mpegts_flags", "+resend_headers", 0);
}

void BroadcastWriter::write_payload() {
  if (payload_.empty()) return;
  if (!muxer_) start_transport_stream();
  cut_segment_if_due();
  // A playlist's time stands still through a pause, so that no segment is longer than its target.
  if (playlist_ && live_ && clock() >= segment_end_) start_ += clock() - (segment_end_ - kHlsSegmentSeconds);
  Packet packet = packet_of(payload_);
  packet->flags = AV_PKT_FLAG_KEY;
  packet->pts = packet->dts = static_cast<std::int64_t>(kTransportClock * clock());
  bytes_ += packet->size;
  payload_.clear();
  muxer_->write(std::move(packet), *stream_);
}

void BroadcastWriter::flush() {
  constexpr double kLastCall = 0.2;
  if (form_ == Form::kTransportStream || (form_ == Form::kHls && clock() >= segment_end_ - kLastCall)) write_payload();
  cut_segment_if_due();
  if (carrier_ && output_.url().traits().may_stall) carrier_->mark(0);
  output_.flush();
}

void BroadcastWriter::finish() {
  if (carrier_) carrier_->mark(0);
  write_payload();
  if (muxer_) muxer_->finish();
  output_.commit();
  if (playlist_)
    playlist_->cut(std::clamp(clock() - segment_end_ + kHlsSegmentSeconds, 0.001, kHlsSegmentSeconds), true);
}

}  // namespace mkmr::media
