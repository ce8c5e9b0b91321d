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

std::string to_base64(const Buffer& bytes) {
  std::string text(AV_BASE64_SIZE(bytes.size()), '\0');
  return av_base64_encode(text.data(), static_cast<int>(text.size()), bytes.data(), static_cast<int>(bytes.size()));
}

Buffer from_base64(const std::string& text) {
  Buffer bytes(text.size() + 1);
  bytes.resize(check(av_base64_decode(bytes.data(), text.c_str(), static_cast<int>(text.size())),
                     "its description is malformed"));
  return bytes;
}

// The kinds that mkmr 1 to 3 know go as integers.
void put_side_data(const TrackFormat& format, nlohmann::json& fields) {
  for (const auto& [name, value] : format.side_data) {
    if (is_one_of(name.c_str(), "display_matrix,mastering_display,content_light")) {
      std::vector<std::int32_t> words(value.size() / 4);
      std::copy_n(value.begin(), words.size() * 4, mutable_bytes_of(words).begin());
      fields["side_data"][name] = words;
    } else {
      fields["side_bytes"][name] = to_base64(value);
    }
  }
}

void take_side_data(const nlohmann::json& fields, TrackFormat& format) {
  for (const auto& [name, words] : fields.value("side_data", std::map<std::string, std::vector<std::int32_t>>()))
    format.side_data[name].assign(bytes_of(words).begin(), bytes_of(words).end());
  for (const auto& [name, text] : fields.value("side_bytes", Tags())) format.side_data[name] = from_base64(text);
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
  take_side_data(fields, format);

  for (const AVMediaType type :
       {AVMEDIA_TYPE_VIDEO, AVMEDIA_TYPE_AUDIO, AVMEDIA_TYPE_SUBTITLE, AVMEDIA_TYPE_ATTACHMENT}) {
    if (fields.at("type") == av_get_media_type_string(type)) format.type = type;
  }
  if (format.type == AVMEDIA_TYPE_UNKNOWN) throw Error("it is not video, audio, subtitles or an attachment");
  const bool is_attachment = format.type == AVMEDIA_TYPE_ATTACHMENT;
  if (!is_attachment) format.disposition &= ~AV_DISPOSITION_ATTACHED_PIC;
  const std::string name = fields.value("format", "");
  format.format = format.is_video() ? int{av_get_pix_fmt(name.c_str())} : int{av_get_sample_fmt(name.c_str())};

  if (fields.contains("codec")) {
    const AVCodecDescriptor* codec = avcodec_descriptor_get_by_name(fields.value("codec", "").c_str());
    const bool is_cover = (format.disposition & AV_DISPOSITION_ATTACHED_PIC) != 0;
    // A wrapped frame's packet holds pointers, which must never come from outside.
    if (codec == nullptr ||
        (is_cover ? codec->type != AVMEDIA_TYPE_VIDEO : !is_attachment && codec->type != format.type) ||
        codec->id == AV_CODEC_ID_WRAPPED_AVFRAME) {
      throw Error("its codec is unknown to this FFmpeg");
    }
    format.codec = codec->id;
    format.extradata = from_base64(fields.value("extradata", ""));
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
  if (!format.extradata.empty()) fields["extradata"] = to_base64(format.extradata);
  put_side_data(format, fields);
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
