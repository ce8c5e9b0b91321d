#pragma once

// Which container an output is, and whether a track is copied into it or encoded.

#include <string>

#include "filter/media/track_encoder.hpp"
#include "filter/transport/io/output_options.hpp"
#include "filter/transport/io/url.hpp"

namespace mkmr::media {

// FFmpeg's names. Empty ones leave the choice to the container.
struct EncoderOptions {
  std::string video;
  std::string audio;
  // With any of these, a track is encoded even if it could be copied.
  CodecOptions video_options = {};
  CodecOptions audio_options = {};
};

// The codec that holds frames of this format as they are.
AVCodecID exact_codec(const TrackFormat& format);

class CodecChoice {
 public:
  // Throws UsageError for a muxer or an encoder that FFmpeg lacks.
  CodecChoice(const OutputOptions& options, const Url& url, EncoderOptions encoders);

  [[nodiscard]] const AVOutputFormat& container() const { return container_; }
  [[nodiscard]] bool is_named(const TrackFormat& format) const {
    return !name_for(format).empty() || !options_for(format).empty();
  }
  [[nodiscard]] CodecOptions options_for(const TrackFormat& format) const;
  [[nodiscard]] bool can_copy(const TrackFormat& format) const;
  // Null if the container has no place for the track.
  [[nodiscard]] const AVCodec* encoder_for(const TrackFormat& format) const;

 private:
  [[nodiscard]] std::string name_for(const TrackFormat& format) const;
  [[nodiscard]] const AVCodec* subtitle_encoder_for(const TrackFormat& format) const;
  [[nodiscard]] AVCodecID usual_codec(AVMediaType type) const;

  const AVOutputFormat& container_;
  std::string file_name_;
  EncoderOptions encoders_;
};

}  // namespace mkmr::media
