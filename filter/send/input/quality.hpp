#pragma once

#include <string>
#include <utility>
#include <vector>

#include "filter/media/track_encoder.hpp"
#include "filter/send/input/stream_choice.hpp"
#include "mkmr/profile.hpp"

namespace mkmr::media {

// The channel that a stream is to be part of. Each has tracks of its own.
struct ChannelName {
  std::string given = {};
  std::string variant = {};  // without one, a split broadcast puts this after the input's name

  bool operator==(const ChannelName&) const = default;
};

// The form in which a stream goes on air.
struct Quality {
  static constexpr const char* kRaw = "raw";
  static constexpr const char* kCopy = "copy";

  std::string codec = kRaw;       // or an encoder's name
  CodecOptions options = {};      // the bit rate is "b"
  std::pair<int, int> size = {};  // of encoded pictures, or 0 for that of the input
  ChannelName channel = {};       // as Qualities::of() sets it

  [[nodiscard]] bool is_copy() const { return codec == kCopy; }
  [[nodiscard]] bool is_encoded() const { return codec != kRaw && codec != kCopy; }
  [[nodiscard]] bool has_option(const std::string& name, AVMediaType type) const;
  // Throws UsageError for an encoder, an option or a value that FFmpeg does not know.
  void validate(AVMediaType type) const;
  bool operator==(const Quality&) const = default;
};

// What one recipient gets of one input.
struct Qualities {
  Quality video = {};
  Quality audio = {};
  StreamChoice streams = {};
  ChannelName channel = {};

  // Subtitles and attachments are always copied.
  [[nodiscard]] Quality of(AVMediaType type) const {
    Quality quality = type == AVMEDIA_TYPE_VIDEO ? video : type == AVMEDIA_TYPE_AUDIO ? audio : Quality{Quality::kCopy};
    quality.channel = channel;
    return quality;
  }
  [[nodiscard]] bool wants(AVMediaType type, const Quality& quality, const InputStream& stream) const {
    return of(type) == quality && streams.takes(stream);
  }
  // Throws UsageError if the profile cannot carry them.
  void check_against(Profile profile) const;
  bool operator==(const Qualities&) const = default;
};

}  // namespace mkmr::media
