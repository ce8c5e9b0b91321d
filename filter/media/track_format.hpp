#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <vector>

#include "filter/media/av.hpp"

namespace mkmr::media {

inline constexpr int kMaxPictureSide = 32768;
inline constexpr int kMaxChannels = 512;

struct Ratio {
  int num = 0;
  int den = 1;

  Ratio() = default;
  // NOLINTBEGIN(google-explicit-constructor): it is an AVRational that can be compared
  Ratio(AVRational value) : num(value.num), den(value.den) {
    if (num <= 0 || den <= 0) *this = {};
  }
  operator AVRational() const { return {num, den}; }
  // NOLINTEND(google-explicit-constructor)
  bool operator==(const Ratio&) const = default;
};

// A channel layout by FFmpeg's name for it.
class Layout {
 public:
  Layout() = default;
  // NOLINTBEGIN(google-explicit-constructor): it is a name that knows its channels
  Layout(std::string name);
  Layout(const char* name) : Layout(std::string(name)) {}
  // NOLINTEND(google-explicit-constructor)

  [[nodiscard]] const std::string& name() const { return name_; }
  // 0 if the name is not that of a layout.
  [[nodiscard]] int channels() const { return channels_; }
  bool operator==(const Layout&) const = default;

 private:
  std::string name_;
  int channels_ = 0;
};

using Tags = std::map<std::string, std::string>;

struct Chapter {
  std::int64_t start = 0;  // both in microseconds
  std::int64_t end = 0;
  Tags tags = {};
  bool operator==(const Chapter&) const = default;
};

// What belongs to a track's whole input.
struct FileTags {
  Tags tags;
  std::vector<Chapter> chapters;
  bool operator==(const FileTags&) const = default;
};

// All that a receiver needs to know about a track.
struct TrackFormat {
  AVMediaType type = AVMEDIA_TYPE_UNKNOWN;
  Ratio time_base;
  int format = -1;  // an AVPixelFormat or an AVSampleFormat
  std::string language;
  int disposition = 0;
  int feed = 0;  // unless 0: tells live inputs apart whose tracks may come in any order
  Tags tags;
  FileTags file;
  // Properties that FFmpeg keeps as side data, by the names in side_data/kinds.cpp. A sender's are not checked yet.
  std::map<std::string, Buffer> side_data;

  int width = 0;
  int height = 0;
  Ratio aspect_ratio;
  Ratio frame_rate;
  int color_range = AVCOL_RANGE_UNSPECIFIED;
  int color_primaries = AVCOL_PRI_UNSPECIFIED;
  int color_trc = AVCOL_TRC_UNSPECIFIED;
  int color_space = AVCOL_SPC_UNSPECIFIED;
  int chroma_location = AVCHROMA_LOC_UNSPECIFIED;

  int sample_rate = 0;
  Layout layout;

  // For a track of compressed packets.
  AVCodecID codec = AV_CODEC_ID_NONE;
  std::map<std::string, std::int64_t> codec_parameters;
  std::vector<std::uint8_t> extradata;

  bool operator==(const TrackFormat&) const = default;

  [[nodiscard]] bool is_video() const { return type == AVMEDIA_TYPE_VIDEO; }
  [[nodiscard]] bool is_audio() const { return type == AVMEDIA_TYPE_AUDIO; }
  [[nodiscard]] bool is_compressed() const { return codec != AV_CODEC_ID_NONE; }
  [[nodiscard]] AVPixelFormat pixel_format() const { return static_cast<AVPixelFormat>(format); }
  [[nodiscard]] AVSampleFormat sample_format() const { return static_cast<AVSampleFormat>(format); }
  [[nodiscard]] std::string format_name() const;
  [[nodiscard]] int channels() const { return layout.channels(); }
  // "1280x720/yuv420p" or "48000/stereo/s16", as mkmrdec's options take it.
  [[nodiscard]] std::string spec() const;
  // For messages, such as "h264 video 1280x720/yuv420p".
  [[nodiscard]] std::string summary() const;

  // One of `codec_parameters`, or 0.
  [[nodiscard]] std::int64_t parameter(const std::string& name) const {
    const auto found = codec_parameters.find(name);
    return found != codec_parameters.end() ? found->second : 0;
  }
  // Whether it says enough to write a container's header with.
  [[nodiscard]] bool is_known() const {
    return is_video() ? width > 0 && height > 0 : !is_audio() || (sample_rate > 0 && channels() > 0);
  }
  // Whether a decoder that was opened for one can go on with the other.
  [[nodiscard]] bool decodes_like(const TrackFormat& other) const {
    return codec == other.codec && time_base == other.time_base && extradata == other.extradata &&
           format == other.format && width == other.width && height == other.height &&
           sample_rate == other.sample_rate && layout == other.layout && side_data == other.side_data;
  }

  // Throws if a value is missing or beyond the limits.
  void validate() const;

  static TrackFormat of_stream(const AVStream& stream);
  static TrackFormat of_link(const AVFilterLink& link, AVRational frame_rate);
  // Takes over what a frame says of itself.
  void adopt(const AVFrame& frame);
  void apply(AVFrame& frame) const;
  void apply(AVCodecParameters& parameters) const;
  // Takes over the codec and its parameters.
  void adopt(const AVCodecParameters& parameters);
  [[nodiscard]] Owned<AVCodecParameters> parameters() const;
  // The nominal length of a picture in the time base, or 0.
  [[nodiscard]] std::int64_t frame_duration() const {
    return frame_rate.num > 0 ? av_rescale_q(1, av_inv_q(frame_rate), time_base) : 0;
  }
};

// A name without spaces that av_channel_layout_from_string() reads back.
std::string name_of(const AVChannelLayout& layout);

// The JSON of docs/reference/format.md.
std::string to_description(const TrackFormat& format);
// Throws for what it cannot read.
TrackFormat from_description(const std::string& description);

}  // namespace mkmr::media
