#include "filter/transport/forms/ts_writer.hpp"

extern "C" {
#include <libavutil/opt.h>
}

#include "filter/transport/io/framing.hpp"

namespace mkmr::media {
namespace {

// With its header and a PCR, this fills six TS packets. Larger ones would cost less, and lose more with a datagram.
constexpr std::size_t kPayloadBytes = 6 * 184 - 14 - 8;
// A file is written in no time. Its clock counts bytes instead, which tells nothing of the media either.
constexpr double kFileBytesPerSecond = 1e6;
constexpr int kTransportClock = 90000;

}  // namespace

TsWriter::TsWriter(Output& output, const LinkOptions& link)
    : FormWriter(output, link), muxer_(Muxer::named("mpegts"), output) {
  TrackFormat data;
  data.type = AVMEDIA_TYPE_DATA;
  // Servers drop a private stream whose registration they do not know, and pass KLV on without looking into it.
  data.codec = AV_CODEC_ID_SMPTE_KLV;
  data.time_base = AVRational{1, kTransportClock};
  stream_ = &muxer_.add_stream(data);
  // ETSI TR 101 290 wants these tables every 0.5 s and every 2 s.
  muxer_.set_option("pat_period", "0.4");
  muxer_.set_option("sdt_period", "1.9");
  muxer_.container().flush_packets = 0;
}

double TsWriter::clock() const {
  return link_.live ? output_.host().now() - start_ : static_cast<double>(bytes_) / kFileBytesPerSecond;
}

void TsWriter::write(const Packets& packets) {
  if (packets.end_datagrams) {
    packets.for_each([this](Bytes packet) { write_bytes(packet, true), output_.end_datagram(); });
  } else {
    write_bytes(packets.bytes, false);
  }
  if (packets.then != Packets::Then::kEnd) return;
  write_bytes(kTail, true);
  last_clock_.reset();
}

void TsWriter::write_bytes(Bytes bytes, bool ends_payload) {
  while (!bytes.empty()) {
    const Bytes part = bytes.first(std::min(bytes.size(), kPayloadBytes - rest_.size()));
    bytes = bytes.subspan(part.size());
    const bool is_complete = ends_payload || rest_.size() + part.size() == kPayloadBytes;
    if (is_complete && rest_.empty()) {
      write_payload(part);
    } else {
      rest_.insert(rest_.end(), part.begin(), part.end());
      if (is_complete) write_rest();
    }
  }
}

void TsWriter::write_rest() {
  if (!rest_.empty()) write_payload(rest_);
  rest_.clear();
}

void TsWriter::write_payload(Bytes payload) {
  if (!muxer_.started()) start_ = output_.host().now();
  const double time = place_payload(clock());
  if (!muxer_.started()) muxer_.start();
  Packet packet = new_packet();
  packet->data = const_cast<std::uint8_t*>(payload.data());
  packet->size = static_cast<int>(payload.size());
  packet->flags = AV_PKT_FLAG_KEY;
  packet->pts = packet->dts = static_cast<std::int64_t>(kTransportClock * last_clock_.emplace(time));
  bytes_ += payload.size();
  muxer_.write(std::move(packet), *stream_);
}

// ISO 13818-1 wants a PCR every 0.1 s. The muxer sends that and the tables only with a payload.
void TsWriter::poll() {
  constexpr double kLongestSilence = 0.08;
  if (!link_.live || !link_.may_pad || !last_clock_ || clock() - *last_clock_ < kLongestSilence) return;
  rest_.empty() ? write_payload(Bytes(kTail).first(kIdleBytes)) : write_rest();
  output_.flush();
}

void TsWriter::flush() {
  write_rest();
  poll();
  output_.flush();
}

void TsWriter::finish() {
  write_rest();
  if (muxer_.started()) muxer_.finish();
  output_.commit();
}

HlsWriter::HlsWriter(Output& output, const LinkOptions& link, std::optional<double> window, InputFiles inputs)
    : TsWriter(output, link), window_(window), inputs_(std::move(inputs)) {
  output.divert([this](Bytes bytes) { playlist_->write(bytes); });
}

void HlsWriter::open() {
  if (!playlist_) playlist_.emplace(output_, window_, link_, std::move(inputs_));
}

double HlsWriter::place_payload(double time) {
  open();
  cut_if_due(time);
  // A playlist's time stands still through a pause, so that no segment is longer than its target.
  if (!link_.live || time < segment_end_) return time;
  start_ += time - (segment_end_ - kSeconds);
  return segment_end_ - kSeconds;
}

void HlsWriter::cut_if_due(double time) {
  if (!muxer_.started() || time < segment_end_) return;
  output_.flush();
  if (!playlist_->has_bytes()) return;
  playlist_->cut(kSeconds);
  segment_end_ += kSeconds;
  av_opt_set(muxer_.container().priv_data, "mpegts_flags", "+resend_headers", 0);
}

void HlsWriter::flush() {
  constexpr double kLastCall = 0.2;
  if (!muxer_.started() || clock() >= segment_end_ - kLastCall) write_rest();
  cut_if_due(clock());
}

void HlsWriter::finish() {
  TsWriter::finish();
  if (muxer_.started()) playlist_->cut(std::clamp(clock() - segment_end_ + kSeconds, 0.001, kSeconds), true);
}

}  // namespace mkmr::media
