#include "filter/carrier/carrier.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <utility>

namespace mkmr::media {
namespace {

constexpr int kLineBytes = 4 * kCarrierWidth;
constexpr double kAssumedBytesPerSecond = 16e6;  // where the rate is not known
constexpr double kMaxFrameRate = 1000;

int clamped(double value, double low, double high) { return static_cast<int>(std::clamp(std::ceil(value), low, high)); }

// A receiver that reads frames of 8 lines should not have to wait for the next one of ours.
int height_for(double bytes_per_second) {
  const int lines = clamped(bytes_per_second / kMaxFrameRate / kLineBytes, 2, 4096);
  return static_cast<int>(round_up(lines, lines > 4 ? 8 : 2));
}

// Calls visit(byte, its place in the stream) for all bytes of a frame that can hold a carrier.
template <class Visit>
void for_each_byte(const AVFrame& frame, Visit visit) {
  const std::size_t width = frame.width;
  for (std::size_t part = 0; part < 4; ++part) {
    const AVComponentDescriptor place = av_pix_fmt_desc_get(static_cast<AVPixelFormat>(frame.format))->comp[part];
    for (std::ptrdiff_t y = 0; y < frame.height; ++y) {
      std::uint8_t* line = frame.data[place.plane] + y * frame.linesize[place.plane] + place.offset;
      for (std::size_t x = 0; x < width; ++x) visit(line[x * place.step], 4 * (width * y + x) + part);
    }
  }
}

// FFmpeg's own conversion is not exact.
Frame in_planes(const AVFrame& packed) {
  Frame frame = new_frame();
  frame->format = AV_PIX_FMT_GBRAP;
  frame->width = packed.width;
  frame->height = packed.height;
  check(av_frame_copy_props(frame.get(), &packed), "cannot allocate a frame");
  check(av_frame_get_buffer(frame.get(), 0), "cannot allocate a frame");
  for_each_byte(*frame, [&](std::uint8_t& byte, std::size_t place) { byte = packed.data[0][place]; });
  return frame;
}

}  // namespace

bool can_hold_carrier(int pixel_format) {
  constexpr std::array kFormats{AV_PIX_FMT_RGBA, AV_PIX_FMT_BGRA, AV_PIX_FMT_ARGB, AV_PIX_FMT_ABGR, AV_PIX_FMT_GBRAP};
  return std::ranges::find(kFormats, pixel_format) != kFormats.end();
}

Bytes carrier_bytes(const AVFrame& frame, std::vector<std::uint8_t>& scratch) {
  const auto format = static_cast<AVPixelFormat>(frame.format);
  if (!can_hold_carrier(format)) {
    const std::string what = concat(frame.width, "x", frame.height, " ", name_or_unknown(av_get_pix_fmt_name(format)));
    if (frame.width == kCarrierWidth) {
      throw Error("the input is not an mkmr broadcast any more: it is " + what +
                      ", as a carrier is after a lossy encoder or a conversion",
                  kLosslessHint);
    }
    throw Error("the input is not an mkmr broadcast: it is " + what + " video, and a carrier is rgba",
                concat("name what the sender wrote; if that went through a lossy encoder or a scaler, it is lost; ",
                       kLosslessHint));
  }
  const std::size_t all = std::size_t{4} * frame.width * frame.height;
  const std::size_t size = CarrierNote::of(frame).value_or(CarrierNote{all}).bytes;
  if (format == kCarrierFormat && frame.linesize[0] == 4 * frame.width) return {frame.data[0], size};
  scratch.resize(all);
  for_each_byte(frame, [&](std::uint8_t byte, std::size_t place) { scratch[place] = byte; });
  return Bytes(scratch).first(size);
}

Packet carrier_packet(AVFrame& frame) {
  Packet packet = new_packet();
  packet->buf = std::exchange(frame.buf[0], nullptr);
  packet->data = frame.data[0];
  packet->size = frame.linesize[0] * frame.height;
  packet->flags = AV_PKT_FLAG_KEY;
  packet->pts = packet->dts = frame.pts;
  packet->duration = 1;
  return packet;
}

void CarrierWriter::expect(double bytes_per_second) {
  set_shape(height_for(bytes_per_second), 0);
  frame_rate_ = clamped(bytes_per_second / static_cast<double>(mark_bytes()), 1, kMaxFrameRate);
}

void CarrierWriter::set_shape(int height, int frame_rate) {
  height_ = std::max(height, least_height_);
  frame_rate_ = frame_rate;
  pool_.reset(allocated(av_buffer_pool_init(mark_bytes() + AV_INPUT_BUFFER_PADDING_SIZE, av_buffer_allocz)));
}

TrackFormat CarrierWriter::format() const {
  TrackFormat carrier;
  carrier.type = AVMEDIA_TYPE_VIDEO;
  carrier.time_base = AVRational{1, frame_rate_};
  carrier.frame_rate = av_inv_q(carrier.time_base);
  carrier.codec = AV_CODEC_ID_RAWVIDEO;
  carrier.codec_parameters["bits_per_coded_sample"] = 32;
  carrier.format = kCarrierFormat;
  carrier.width = kCarrierWidth;
  carrier.height = height_;
  return carrier;
}

AVFrame& CarrierWriter::frame_at_work() {
  if (frame_) return *frame_;
  if (!pool_) expect(kAssumedBytesPerSecond);
  frame_ = new_frame();
  frame_->buf[0] = allocated(av_buffer_pool_get(pool_.get()));
  frame_->data[0] = frame_->buf[0]->data;
  frame_->linesize[0] = kLineBytes;
  frame_->format = kCarrierFormat;
  frame_->width = kCarrierWidth;
  frame_->height = height_;
  frame_->sample_aspect_ratio = {1, 1};
  frame_->pts = frames_++;
  (*frame_).*kFrameDuration = 1;
  return *frame_;
}

// A full frame waits for what comes next, so that its note can tell.
void CarrierWriter::write_bytes(Bytes bytes, std::size_t datagram_bytes) {
  while (!bytes.empty()) {
    if (has_full_frame()) mark();
    std::uint8_t* const place = frame_at_work().data[0] + note_.bytes;
    const std::size_t size = std::min(bytes.size(), mark_bytes() - note_.bytes);
    std::memcpy(place, bytes.data(), size);
    bytes = bytes.subspan(size);
    note_.bytes += size;
    note_.datagram_bytes = datagram_bytes;
  }
}

void CarrierWriter::write(const Packets& packets) {
  using Then = Packets::Then;
  if (packets.file != nullptr) note_.file = *packets.file;
  write_bytes(packets.bytes, packets.end_datagrams ? packets.size : 0);
  if (packets.end_datagrams && !packets.bytes.empty() && packets.bytes.size() % packets.size != 0)
    note_.breaks.push_back(note_.bytes);
  if (packets.then == Then::kMore) return;
  mark(packets.then == Then::kEnd ? Then::kMore : packets.then);
  note_.file.reset();
  reach(packets.seconds);
  if (packets.then != Then::kEnd) return;
  if (!pool_) expect(kAssumedBytesPerSecond);
  for (std::size_t zeros = mark_bytes(); zeros < kTailBytes; zeros += mark_bytes()) send_frame(Then::kMore);
  send_frame(Then::kEnd);
}

void CarrierWriter::mark(Packets::Then then) {
  if (frame_) send_frame(then);
}

void CarrierWriter::send_frame(Packets::Then then) {
  AVFrame& frame = frame_at_work();
  std::memset(frame.data[0] + note_.bytes, 0, mark_bytes() - note_.bytes);
  note_.then = then;
  note_.put_on(frame);
  note_.bytes = 0;
  note_.breaks.clear();
  Frame done = std::move(frame_);
  sink_(has_planes_ ? in_planes(frame) : std::move(done));
}

void CarrierWriter::reach(double seconds) {
  frames_ = std::max(frames_, static_cast<std::int64_t>(seconds * frame_rate_));
}

}  // namespace mkmr::media
