#include "filter/receive/output_specs.hpp"

#include <charconv>

#include "mkmr/record.hpp"

extern "C" {
#include <libavutil/parseutils.h>
}

namespace mkmr::media {
namespace {

bool parse_video(std::span<const std::string_view> parts, TrackFormat& format) {
  if (parts.size() != 2) return false;
  format.format = av_get_pix_fmt(std::string(parts[1]).c_str());
  return av_parse_video_size(&format.width, &format.height, std::string(parts[0]).c_str()) >= 0;
}

bool parse_audio(std::span<const std::string_view> parts, TrackFormat& format) {
  if (parts.size() != 3) return false;
  format.layout = std::string(parts[1]);
  AVChannelLayout layout{};
  if (format.channels() == 0 || av_channel_layout_from_string(&layout, format.layout.name().c_str()) < 0) return false;
  format.layout = name_of(layout);
  av_channel_layout_uninit(&layout);
  format.format = av_get_sample_fmt(std::string(parts[2]).c_str());
  return std::from_chars(parts[0].begin(), parts[0].end(), format.sample_rate).ptr == parts[0].end();
}

std::string escape(const std::string& text, const char* special) {
  char* escaped = nullptr;
  check(av_escape(&escaped, text.c_str(), special, AV_ESCAPE_MODE_BACKSLASH, AV_ESCAPE_FLAG_STRICT), "cannot escape");
  return std::unique_ptr<char, decltype(&av_free)>(escaped, av_free).get();
}

}  // namespace

std::vector<TrackFormat> parse_specs(AVMediaType type, std::string_view list) {
  std::vector<TrackFormat> formats;
  if (list.empty()) return formats;
  for (const std::string_view spec : split(list, '|')) {
    if (formats.size() == kMaxTracks) throw Error(concat("there are more than ", kMaxTracks, " outputs"));
    TrackFormat& format = formats.emplace_back();
    format.type = type;
    format.time_base = AVRational{1, 1};
    const std::vector<std::string_view> parts = split(trimmed(spec), '/');
    if (!(format.is_video() ? parse_video(parts, format) : parse_audio(parts, format)) || format.format < 0) {
      throw Error(concat("'", spec, "' is not ",
                         format.is_video() ? "a size and a pixel format" : "a rate, a layout and a sample format"),
                  format.is_video() ? "write it as v=1280x720/yuv420p" : "write it as a=48000/stereo/s16");
    }
    format.validate();
    format.time_base = {};
  }
  return formats;
}

std::string options_for(std::span<const ReceivedTrack> tracks) {
  std::string video;
  std::string audio;
  for (const auto& [format, ordinal, channel] : tracks) {
    if (format.is_video()) video += (video.empty() ? "v=" : "|") + format.spec();
    if (format.is_audio()) audio += (audio.empty() ? "a=" : "|") + format.spec();
  }
  return concat(video, video.empty() || audio.empty() ? "" : ":", audio);
}

std::string escape_for_graph(std::string_view value) { return escape(escape(std::string(value), "\\':"), "\\'[],;"); }

}  // namespace mkmr::media
