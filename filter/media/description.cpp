// TrackFormat as JSON. Formats and codecs go by name, since their numbers differ between versions of FFmpeg.

#include <nlohmann/json.hpp>

extern "C" {
#include <libavutil/base64.h>
}

#include "filter/media/track_format.hpp"

namespace mkmr::media {

void to_json(nlohmann::json& json, const Ratio& ratio) { json = {ratio.num, ratio.den}; }
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(Chapter, start, end, tags)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE_WITH_DEFAULT(FileTags, tags, chapters)
void to_json(nlohmann::json& json, const Layout& layout) { json = layout.name(); }
void from_json(const nlohmann::json& json, Layout& layout) { layout = json.get<std::string>(); }
void from_json(const nlohmann::json& json, Ratio& ratio) { ratio = AVRational{json.at(0), json.at(1)}; }

namespace {

constexpr int kMaxDepth = 8;

template <class Visit>
void each_field(Visit visit) {
  visit("time_base", &TrackFormat::time_base);
  visit("language", &TrackFormat::language);
  visit("disposition", &TrackFormat::disposition);
  visit("feed", &TrackFormat::feed);
  visit("tags", &TrackFormat::tags);
  visit("file", &TrackFormat::file);
  visit("side_data", &TrackFormat::side_data);
  visit("width", &TrackFormat::width);
  visit("height", &TrackFormat::height);
  visit("sar", &TrackFormat::aspect_ratio);
  visit("fps", &TrackFormat::frame_rate);
  visit("range", &TrackFormat::color_range);
  visit("primaries", &TrackFormat::color_primaries);
  visit("transfer", &TrackFormat::color_trc);
  visit("matrix", &TrackFormat::color_space);
  visit("chroma", &TrackFormat::chroma_location);
  visit("rate", &TrackFormat::sample_rate);
  visit("layout", &TrackFormat::layout);
  visit("parameters", &TrackFormat::codec_parameters);
}

// A later FFmpeg may know values that this one does not.
void forget_unknown_colours(TrackFormat& format) {
  const TrackFormat unknown;
  const auto limit = [&](int TrackFormat::*field, int count) {
    if (format.*field < 0 || format.*field >= count) format.*field = unknown.*field;
  };
  limit(&TrackFormat::color_range, AVCOL_RANGE_NB);
  limit(&TrackFormat::color_primaries, AVCOL_PRI_NB);
  limit(&TrackFormat::color_trc, AVCOL_TRC_NB);
  limit(&TrackFormat::color_space, AVCOL_SPC_NB);
  limit(&TrackFormat::chroma_location, AVCHROMA_LOC_NB);
}

TrackFormat read(const std::string& description) {
  using nlohmann::json;
  const json fields = json::parse(description, [](int depth, json::parse_event_t event, const json& value) {
    const bool fraction = event == json::parse_event_t::value && value.is_number_float();
    if (depth > kMaxDepth || fraction) throw Error("its description is malformed");
    return true;
  });
  TrackFormat format;
  each_field([&](const char* name, auto field) {
    if (fields.contains(name)) fields[name].get_to(format.*field);
  });
  if (format.channels() == 0) format.layout = {};
  forget_unknown_colours(format);

  for (const AVMediaType type : {AVMEDIA_TYPE_VIDEO, AVMEDIA_TYPE_AUDIO, AVMEDIA_TYPE_SUBTITLE}) {
    if (fields.at("type") == av_get_media_type_string(type)) format.type = type;
  }
  if (format.type == AVMEDIA_TYPE_UNKNOWN) throw Error("it is not video, audio or subtitles");
  const std::string name = fields.value("format", "");
  format.format = format.is_video() ? int{av_get_pix_fmt(name.c_str())} : int{av_get_sample_fmt(name.c_str())};

  if (fields.contains("codec")) {
    const AVCodecDescriptor* codec = avcodec_descriptor_get_by_name(fields.value("codec", "").c_str());
    // A wrapped frame's packet holds pointers, which must never come from outside.
    if (codec == nullptr || codec->type != format.type || codec->id == AV_CODEC_ID_WRAPPED_AVFRAME) {
      throw Error("its codec is unknown to this FFmpeg");
    }
    format.codec = codec->id;
    const std::string base64 = fields.value("extradata", "");
    format.extradata.resize(base64.size() + 1);
    format.extradata.resize(
        check(av_base64_decode(format.extradata.data(), base64.c_str(), static_cast<int>(base64.size())),
              "its extradata is malformed"));
  }
  format.validate();
  return format;
}

}  // namespace

std::string to_description(const TrackFormat& format) {
  const TrackFormat defaults;
  nlohmann::json fields{{"type", av_get_media_type_string(format.type)}};
  each_field([&](const char* name, auto field) {
    if (format.*field != defaults.*field) fields[name] = format.*field;
  });
  if (format.format >= 0) fields["format"] = format.format_name();
  if (format.is_compressed()) fields["codec"] = avcodec_get_name(format.codec);
  if (const int size = static_cast<int>(format.extradata.size()); size > 0) {
    std::string base64(AV_BASE64_SIZE(size), '\0');
    fields["extradata"] =
        av_base64_encode(base64.data(), static_cast<int>(base64.size()), format.extradata.data(), size);
  }
  return fields.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

TrackFormat from_description(const std::string& description) {
  try {
    return read(description);
  } catch (const nlohmann::json::exception&) {
    throw Error("its description is not that of media");
  }
}

}  // namespace mkmr::media
