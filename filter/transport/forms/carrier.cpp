#include "filter/transport/forms/carrier.hpp"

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
  const std::size_t width = frame.width;
  if (format == kCarrierFormat && frame.linesize[0] == 4 * frame.width)
    return {frame.data[0], 4 * width * frame.height};

  scratch.resize(4 * width * frame.height);
  for (std::size_t part = 0; part < 4; ++part) {
    const AVComponentDescriptor place = av_pix_fmt_desc_get(format)->comp[part];
    for (std::ptrdiff_t y = 0; y < frame.height; ++y) {
      const std::uint8_t* in = frame.data[place.plane] + y * frame.linesize[place.plane] + place.offset;
      std::uint8_t* out = &scratch[4 * width * y + part];
      for (std::size_t x = 0; x < width; ++x) out[4 * x] = in[x * place.step];
    }
  }
  return scratch;
}

void CarrierWriter::expect(double bytes_per_second) {
  height_ = std::max(least_height_, height_for(bytes_per_second));
  frame_rate_ = clamped(bytes_per_second / static_cast<double>(mark_bytes()), 1, kMaxFrameRate);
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

void CarrierWriter::write_bytes(Bytes bytes) {
  if (!pool_) expect(kAssumedBytesPerSecond);
  while (!bytes.empty()) {
    if (!frame_) {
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
    }
    const std::size_t size = std::min(bytes.size(), mark_bytes() - filled_);
    std::memcpy(frame_->data[0] + filled_, bytes.data(), size);
    bytes = bytes.subspan(size);
    filled_ = (filled_ + size) % mark_bytes();
    if (filled_ == 0) sink_(std::exchange(frame_, nullptr));
  }
}

void CarrierWriter::write(const Packets& packets) {
  if (!packets.bytes.empty()) write_bytes(packets.bytes);
  if (packets.then != Packets::Then::kMore) mark(packets.seconds);
  if (packets.then != Packets::Then::kEnd) return;
  write_bytes(Buffer(std::max(kTailBytes, mark_bytes())));
  mark(0);
}

void CarrierWriter::mark(double seconds) {
  while (filled_ != 0) write_bytes(Bytes(kTail).first(kLineBytes - filled_ % kLineBytes));
  frames_ = std::max(frames_, static_cast<std::int64_t>(seconds * frame_rate_));
}

}  // namespace mkmr::media
