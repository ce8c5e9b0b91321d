#pragma once

#include "filter/media/track_format.hpp"

namespace mkmr::media {

// Turns subtitles of text from one codec into another.
class SubtitleConverter {
 public:
  // Whether it is text that FFmpeg can decode.
  static bool takes(const TrackFormat& format);

  SubtitleConverter(const TrackFormat& source, const AVCodec& encoder);

  [[nodiscard]] const TrackFormat& format() const { return converted_; }
  // Null for a packet that shows nothing. Throws for one that cannot be read. Its times stay in the time base of
  // `source`, which may change from one packet to the next.
  Packet convert(const TrackFormat& source, const AVPacket& packet);

 private:
  void open_decoder(const TrackFormat& source);

  TrackFormat source_;
  TrackFormat converted_;
  Owned<AVCodecContext> decoder_;
  Owned<AVCodecContext> encoder_;
};

}  // namespace mkmr::media
