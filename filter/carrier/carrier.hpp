#pragma once

// The byte stream as video: rgba frames of one size, with a word in each pixel and a block in each line.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "filter/carrier/carrier_note.hpp"
#include "filter/media/track_format.hpp"
#include "filter/transport/io/broadcast_sink.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

inline constexpr int kCarrierWidth = 128;
// FFmpeg's rawvideo reader drops a last partial frame, so a stream ends with at least this many zeros.
inline constexpr std::size_t kTailBytes = 4096;
inline constexpr std::array<std::uint8_t, kTailBytes> kTail{};
inline constexpr AVPixelFormat kCarrierFormat = AV_PIX_FMT_RGBA;
inline constexpr const char* kLosslessHint =
    "write the carrier to .mkmr, .ts, .m3u8, .nut, .mkv or .mov with no -c:v, and do not scale or filter it";

// Whether a conversion from the carrier's format to this one keeps every byte.
bool can_hold_carrier(int pixel_format);

// The stream's bytes in a frame, in place or in `scratch`. Throws if the frame cannot be a carrier.
Bytes carrier_bytes(const AVFrame& frame, std::vector<std::uint8_t>& scratch);

// Takes the pixels out of a CarrierWriter's frame, as raw video.
Packet carrier_packet(AVFrame& frame);

class CarrierWriter : public BroadcastSink {
 public:
  using Sink = std::function<void(Frame)>;

  explicit CarrierWriter(Sink sink) : sink_(std::move(sink)) {}

  // Before expect().
  void set_least_height(int lines) { least_height_ = lines; }
  // In place of expect().
  void set_shape(int height, int frame_rate);
  // For filters that take no packed pixels. Those work on pictures, so the frames get some height.
  void use_planes() { has_planes_ = true, least_height_ = 8; }
  [[nodiscard]] int height() const { return height_; }
  [[nodiscard]] int frame_rate() const { return frame_rate_; }
  [[nodiscard]] TrackFormat format() const;
  [[nodiscard]] bool has_full_frame() const { return note_.bytes == mark_bytes(); }
  // For the notes from here on.
  void set_source(CarrierNote::Source source, std::optional<double> wait) { note_.source = source, note_.wait = wait; }

  // Sizes the frames: small enough that padding one costs little, and large enough that there are at most 1000 a
  // second, which is as fine as Matroska's clock.
  void expect(double bytes_per_second) override;
  void write(const Packets& packets) override;
  // `datagram_bytes` is as in a note. The bytes need not be whole datagrams.
  void write_bytes(Bytes bytes, std::size_t datagram_bytes);
  // Hands on the frame at work, completed with zeros, which a receiver skips.
  void mark(Packets::Then then = Packets::Then::kMore);
  // The same, with an empty frame if none is at work.
  void send_frame(Packets::Then then);
  // Lets the timestamps catch up with the media.
  void reach(double seconds);
  [[nodiscard]] std::size_t mark_bytes() const override { return std::size_t{4} * kCarrierWidth * height_; }

 private:
  AVFrame& frame_at_work();

  int least_height_ = 2;
  int height_ = 0;
  int frame_rate_ = 0;
  bool has_planes_ = false;
  Sink sink_;
  Owned<AVBufferPool> pool_;
  Frame frame_;
  CarrierNote note_;  // of that frame
  std::int64_t frames_ = 0;
};

}  // namespace mkmr::media
