#pragma once

// Which container an output is, and whether a track is copied into it or encoded.

#include <string>

#include "filter/media/track_format.hpp"
#include "filter/transport/output_options.hpp"
#include "filter/transport/url.hpp"

namespace mkmr::media {

// FFmpeg's names. Empty ones leave the choice to the container.
struct EncoderOptions {
  std::string video;
  std::string audio;
};

class CodecChoice {
 public:
  // Throws UsageError for a muxer or an encoder that FFmpeg lacks.
  CodecChoice(const OutputOptions& options, const Url& url, EncoderOptions encoders);

  [[nodiscard]] const AVOutputFormat& container() const { return container_; }
  [[nodiscard]] bool is_named(const TrackFormat& format) const { return !name_for(format).empty(); }
  [[nodiscard]] bool can_copy(const TrackFormat& format) const;
  // Null if the container has no place for the track.
  [[nodiscard]] const AVCodec* encoder_for(const TrackFormat& format) const;

 private:
  [[nodiscard]] std::string name_for(const TrackFormat& format) const;
  [[nodiscard]] AVCodecID usual_codec(AVMediaType type) const;

  const AVOutputFormat& container_;
  std::string file_name_;
  EncoderOptions encoders_;
};

}  // namespace mkmr::media
