#pragma once

#include <functional>
#include <optional>
#include <string>

#include "filter/media/converter.hpp"

namespace mkmr::media {

inline constexpr const char* kHasDamagedFrames =
    " has damaged frames, which come through as FFmpeg decodes them or not at all";

struct DecoderOptions {
  int threads = 0;        // 0 for as many as FFmpeg likes
  bool low_delay = true;  // several frames at once are faster, but add delay
};

// Decodes a track as the ffmpeg tool would: pictures are turned upright, and sound is stamped by the sample.
class TrackDecoder {
 public:
  using Sink = std::function<void(Frame, const TrackFormat&)>;

  // `damaged` is called for each packet that the codec finds fault with.
  TrackDecoder(const TrackFormat& compressed, const DecoderOptions& options, Sink sink,
               std::function<void()> damaged = {});
  TrackDecoder(const TrackDecoder&) = delete;
  TrackDecoder& operator=(const TrackDecoder&) = delete;

  // The format that the frames of a compressed track will have, as far as its description tells.
  static TrackFormat format_after(const TrackFormat& compressed);
  // The format of the frames, as far as it is known before the first.
  [[nodiscard]] const TrackFormat& format() const { return upright_; }
  // A null packet ends the track.
  void decode(const AVPacket* packet);
  // Codec parameters that only decoding tells.
  [[nodiscard]] std::map<std::string, std::int64_t> found_parameters() const {
    if (decoded_.is_video()) return {{"video_delay", codec_->has_b_frames}};
    return {{"frame_size", codec_->frame_size}};
  }
  // The format of the last frame before it was turned.
  [[nodiscard]] const TrackFormat& coded_format() const { return decoded_; }

 private:
  void accept(Frame frame);
  void emit(Frame frame);

  Sink sink_;
  std::function<void()> damaged_;
  AVRational packet_time_base_;
  Owned<AVCodecContext> codec_;
  TrackFormat decoded_;
  TrackFormat upright_;
  std::string turn_;
  std::optional<Converter> turner_;
  std::int64_t next_sample_ = AV_NOPTS_VALUE;
};

}  // namespace mkmr::media
