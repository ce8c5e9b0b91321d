#pragma once

#include <functional>
#include <optional>
#include <string>

#include "filter/media/converter.hpp"

namespace mkmr::cli {

// Encodes a track's frames, converting them only as far as the encoder needs.
class TrackEncoder {
 public:
  using Sink = std::function<void(media::Packet, AVRational time_base)>;

  TrackEncoder(const AVCodec& codec, const media::TrackFormat& format, AVFieldOrder fields,
               const AVOutputFormat& container, Sink sink);
  TrackEncoder(const TrackEncoder&) = delete;
  TrackEncoder& operator=(const TrackEncoder&) = delete;

  void describe(AVStream& stream) const;
  void write(media::Frame frame, const media::TrackFormat& format);
  void finish();

 private:
  void configure_video(const AVOutputFormat& container);
  void configure_audio();
  void encode(AVFrame* frame);

  media::Owned<AVCodecContext> codec_;
  media::TrackFormat target_;
  std::string source_spec_;
  Sink sink_;
  std::optional<media::Converter> converter_;
  std::optional<std::int64_t> last_pts_;
};

}  // namespace mkmr::cli
