#pragma once

// The byte stream as video: rgba frames of one size, with a word in each pixel and a block in each line.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "filter/media/track_format.hpp"
#include "filter/transport/forms/broadcast_sink.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

inline constexpr int kCarrierWidth = 128;
// FFmpeg's rawvideo reader drops a last partial frame, so a stream ends with at least this many zeros.
inline constexpr std::size_t kTailBytes = 4096;
inline constexpr std::array<std::uint8_t, kTailBytes> kTail{};
inline constexpr AVPixelFormat kCarrierFormat = AV_PIX_FMT_RGBA;
inline constexpr const char* kLosslessHint =
    "have ffmpeg write the carrier as rawvideo, ffv1 or png, and do not scale or filter it";

// Whether a conversion from the carrier's format to this one keeps every byte.
bool can_hold_carrier(int pixel_format);

// The stream's bytes in a frame, in place or in `scratch`. Throws if the frame cannot be a carrier.
Bytes carrier_bytes(const AVFrame& frame, std::vector<std::uint8_t>& scratch);

class CarrierWriter : public BroadcastSink {
 public:
  using Sink = std::function<void(Frame)>;

  explicit CarrierWriter(Sink sink) : sink_(std::move(sink)) {}

  // Before expect().
  void set_least_height(int lines) { least_height_ = lines; }
  [[nodiscard]] int height() const { return height_; }
  [[nodiscard]] int frame_rate() const { return frame_rate_; }
  [[nodiscard]] TrackFormat format() const;

  // Sizes the frames: small enough that padding one costs little, and large enough that there are at most 1000 a
  // second, which is as fine as Matroska's clock.
  void expect(double bytes_per_second) override;
  void write(const Packets& packets) override;
  // Completes the frame at work with zeros, which a receiver skips, and lets the timestamps catch up with the media.
  void mark(double seconds);
  [[nodiscard]] std::size_t mark_bytes() const override { return std::size_t{4} * kCarrierWidth * height_; }

 private:
  void write_bytes(Bytes bytes);

  int least_height_ = 2;
  int height_ = 0;
  int frame_rate_ = 0;
  Sink sink_;
  Owned<AVBufferPool> pool_;
  Frame frame_;
  std::size_t filled_ = 0;
  std::int64_t frames_ = 0;
};

}  // namespace mkmr::media
