#include "filter/media/track_format.hpp"

#include <algorithm>
#include <cctype>
#include <cstring>
#include <type_traits>

#include "filter/media/side_data.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kMaxLayoutBytes = std::size_t{32} * kMaxChannels;

template <class Parameters, class Visit>
void each_codec_parameter(Parameters& parameters, Visit visit) {
  visit("codec_tag", parameters.codec_tag);
  visit("bit_rate", parameters.bit_rate);
  visit("bits_per_coded_sample", parameters.bits_per_coded_sample);
  visit("bits_per_raw_sample", parameters.bits_per_raw_sample);
  visit("profile", parameters.profile);
  visit("level", parameters.level);
  visit("field_order", parameters.field_order);
  visit("video_delay", parameters.video_delay);
  visit("block_align", parameters.block_align);
  visit("frame_size", parameters.frame_size);
  visit("initial_padding", parameters.initial_padding);
  visit("trailing_padding", parameters.trailing_padding);
  visit("seek_preroll", parameters.seek_preroll);
}

}  // namespace

std::string name_of(const AVChannelLayout& layout) {
  if (layout.order == AV_CHANNEL_ORDER_UNSPEC) return concat(layout.nb_channels, "C");
  std::string name(kMaxLayoutBytes, '\0');
  av_channel_layout_describe(&layout, name.data(), name.size());
  name.resize(std::strlen(name.c_str()));
  // Custom names of channels, as in "FL@Left", are left out.
  for (std::size_t at = 0; (at = name.find('@')) != std::string::npos;)
    name.erase(at, name.find_first_of("+)", at) - at);
  // A layout without a name of its own is described as "3 channels (FL+FR+BC)".
  constexpr std::string_view kList = " channels (";
  const std::size_t list = name.find(kList);
  if (list == std::string::npos || name.starts_with("ambisonic")) return name;
  return name.substr(list + kList.size(), name.size() - list - kList.size() - 1);
}

std::string TrackFormat::format_name() const {
  if (format < 0) return "unknown";
  return name_or_unknown(is_video() ? av_get_pix_fmt_name(pixel_format()) : av_get_sample_fmt_name(sample_format()));
}

// A layout may come from a hostile sender, and goes into filter graphs. Also, FFmpeg 5.1 reads out of bounds for
// "B@C", and takes gigabytes for an ambisonic order in the thousands.
Layout::Layout(std::string name) : name_(std::move(name)) {
  const std::string& layout = name_;
  const auto is_plain = [](unsigned char c) { return std::isalnum(c) != 0 || std::strchr("+.() -", c) != nullptr; };
  constexpr std::string_view kAmbisonic = "ambisonic ";
  const std::size_t ambisonic = layout.rfind(kAmbisonic);
  if (layout.size() > kMaxLayoutBytes || layout.find('\0') != std::string::npos ||
      !std::ranges::all_of(layout, is_plain) ||
      (ambisonic != std::string::npos &&
       (ambisonic != 0 || std::min(layout.find('+'), layout.size()) > kAmbisonic.size() + 2))) {
    return;
  }
  AVChannelLayout parsed{};
  channels_ = av_channel_layout_from_string(&parsed, layout.c_str()) < 0 ? 0 : parsed.nb_channels;
  av_channel_layout_uninit(&parsed);
}

std::string TrackFormat::spec() const {
  if (is_video()) return concat(width, "x", height, "/", format_name());
  return is_audio() ? concat(sample_rate, "/", layout.name(), "/", format_name()) : "";
}

std::string TrackFormat::summary() const {
  return std::string(trimmed(concat(is_compressed() ? avcodec_get_name(codec) : "", " ",
                                    name_or_unknown(av_get_media_type_string(type)), " ", spec())));
}

void TrackFormat::validate() const {
  if (time_base.num == 0) throw Error(summary() + " has no time base");
  const int least = is_compressed() ? 0 : 1;
  if (!is_compressed() && (format < 0 || !(is_video() || is_audio()))) {
    throw Error(summary() + " has no format that this FFmpeg knows", "check that ffmpeg can decode it");
  }
  if (is_video() && (std::min(width, height) < least || std::max(width, height) > kMaxPictureSide ||
                     (!is_compressed() && av_image_get_buffer_size(pixel_format(), width, height, 1) <= 0))) {
    throw Error(summary() + " is not a picture size and format that can be carried",
                concat("pictures must be in ordinary memory, at most ", kMaxPictureSide, " pixels a side and 1 GiB"));
  }
  if (is_audio() && (sample_rate < least || channels() < least || channels() > kMaxChannels)) {
    throw Error(summary() + " is not sound that can be carried",
                concat("it needs a rate and 1 to ", kMaxChannels, " channels"));
  }
}

TrackFormat TrackFormat::of_stream(const AVStream& stream) {
  const AVCodecParameters& parameters = *stream.codecpar;
  TrackFormat track;
  track.type = parameters.codec_type;
  track.time_base = stream.time_base;
  track.format = parameters.format;
  track.disposition = stream.disposition & ~AV_DISPOSITION_ATTACHED_PIC;
  if (const auto* tag = av_dict_get(stream.metadata, "language", nullptr, 0)) track.language = tag->value;
  read_side_data(stream, track);
  track.width = parameters.width;
  track.height = parameters.height;
  if (track.is_video()) {
    auto* same = const_cast<AVStream*>(&stream);
    track.aspect_ratio = av_guess_sample_aspect_ratio(nullptr, same, nullptr);
    track.frame_rate = av_guess_frame_rate(nullptr, same, nullptr);
    track.color_range = parameters.color_range;
    track.color_primaries = parameters.color_primaries;
    track.color_trc = parameters.color_trc;
    track.color_space = parameters.color_space;
    track.chroma_location = parameters.chroma_location;
  } else if (track.is_audio()) {
    track.sample_rate = parameters.sample_rate;
    track.layout = name_of(parameters.ch_layout);
  }
  track.adopt(parameters);
  return track;
}

void TrackFormat::adopt(const AVCodecParameters& parameters) {
  codec = parameters.codec_id;
  extradata.assign(parameters.extradata, parameters.extradata + parameters.extradata_size);
  const Owned<AVCodecParameters> defaults(allocated(avcodec_parameters_alloc()));
  each_codec_parameter(parameters, [&](const char* name, auto value) { codec_parameters[name] = value; });
  each_codec_parameter(*defaults, [&](const char* name, auto value) {
    if (codec_parameters[name] == std::int64_t{value}) codec_parameters.erase(name);
  });
}

Owned<AVCodecParameters> TrackFormat::parameters() const {
  Owned<AVCodecParameters> filled(allocated(avcodec_parameters_alloc()));
  apply(*filled);
  return filled;
}

TrackFormat TrackFormat::of_link(const AVFilterLink& link, AVRational frame_rate) {
  TrackFormat track;
  track.type = link.type;
  track.time_base = link.time_base;
  track.format = link.format;
  if (track.is_video()) {
    track.width = link.w;
    track.height = link.h;
    track.aspect_ratio = link.sample_aspect_ratio;
    track.frame_rate = frame_rate;
  } else {
    track.sample_rate = link.sample_rate;
    track.layout = name_of(link.ch_layout);
  }
  return track;
}

void TrackFormat::adopt(const AVFrame& frame) {
  format = frame.format;
  if (is_audio()) {
    sample_rate = frame.sample_rate;
    if (std::string name = name_of(frame.ch_layout); name != layout.name()) layout = std::move(name);
    return;
  }
  width = frame.width;
  height = frame.height;
  if (frame.sample_aspect_ratio.num > 0) aspect_ratio = frame.sample_aspect_ratio;
  color_range = frame.color_range;
  color_primaries = frame.color_primaries;
  color_trc = frame.color_trc;
  color_space = frame.colorspace;
  chroma_location = frame.chroma_location;
  read_side_data(frame, *this);
}

void TrackFormat::apply(AVFrame& frame) const {
  frame.format = format;
  write_side_data(*this, frame);
  if (is_audio()) {
    frame.sample_rate = sample_rate;
    check(av_channel_layout_from_string(&frame.ch_layout, layout.name().c_str()), "cannot set the channel layout");
    return;
  }
  frame.width = width;
  frame.height = height;
  frame.sample_aspect_ratio = aspect_ratio;
  frame.color_range = static_cast<AVColorRange>(color_range);
  frame.color_primaries = static_cast<AVColorPrimaries>(color_primaries);
  frame.color_trc = static_cast<AVColorTransferCharacteristic>(color_trc);
  frame.colorspace = static_cast<AVColorSpace>(color_space);
  frame.chroma_location = static_cast<AVChromaLocation>(chroma_location);
}

void TrackFormat::apply(AVCodecParameters& parameters) const {
  parameters.codec_type = type;
  parameters.codec_id = codec;
  parameters.format = format;
  parameters.width = width;
  parameters.height = height;
  parameters.sample_aspect_ratio = aspect_ratio;
  parameters.color_range = static_cast<AVColorRange>(color_range);
  parameters.color_primaries = static_cast<AVColorPrimaries>(color_primaries);
  parameters.color_trc = static_cast<AVColorTransferCharacteristic>(color_trc);
  parameters.color_space = static_cast<AVColorSpace>(color_space);
  parameters.chroma_location = static_cast<AVChromaLocation>(chroma_location);
  parameters.sample_rate = sample_rate;
  if (channels() > 0) av_channel_layout_from_string(&parameters.ch_layout, layout.name().c_str());
  each_codec_parameter(parameters, [this]<class Field>(const char* name, Field& field) {
    const auto found = codec_parameters.find(name);
    if (found == codec_parameters.end() ||
        (std::is_enum_v<Field> && (found->second < 0 || found->second > AV_FIELD_BT)))
      return;
    field = static_cast<Field>(found->second);
  });
  if (!extradata.empty()) {
    parameters.extradata =
        static_cast<std::uint8_t*>(allocated(av_mallocz(extradata.size() + AV_INPUT_BUFFER_PADDING_SIZE)));
    parameters.extradata_size = static_cast<int>(extradata.size());
    std::copy(extradata.begin(), extradata.end(), parameters.extradata);
  }
}

}  // namespace mkmr::media
