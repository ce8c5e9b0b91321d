#include "filter/send/quality.hpp"

extern "C" {
#include <libavutil/opt.h>
}

#include "filter/media/track_encoder.hpp"

namespace mkmr::media {
namespace {

bool takes(const AVCodec& codec, const std::string& name) {
  const Owned<AVCodecContext> context(allocated(avcodec_alloc_context3(&codec)));
  const int kind = codec.type == AVMEDIA_TYPE_VIDEO ? AV_OPT_FLAG_VIDEO_PARAM : AV_OPT_FLAG_AUDIO_PARAM;
  return av_opt_find(context.get(), name.c_str(), nullptr, AV_OPT_FLAG_ENCODING_PARAM | kind, AV_OPT_SEARCH_CHILDREN) !=
         nullptr;
}

}  // namespace

bool Quality::has_option(const std::string& name, AVMediaType type) const {
  return is_encoded() && takes(find_encoder(codec, type), name);
}

void Quality::validate(AVMediaType type) const {
  if (!is_encoded()) {
    if (size.first != 0) throw UsageError("a size is given, but the video is not encoded", "name an encoder for it");
    if (options.empty()) return;
    throw UsageError(concat("a bit rate or an encoder's option is given, but the ", av_get_media_type_string(type),
                            " is not encoded"),
                     "name an encoder for it");
  }
  const AVCodec& encoder = find_encoder(codec, type);
  if (encoder.id == AV_CODEC_ID_WRAPPED_AVFRAME) throw UsageError("wrapped_avframe encodes nothing", "use raw");
  const Owned<AVCodecContext> context(allocated(avcodec_alloc_context3(&encoder)));
  for (const auto& [name, value] : options) {
    const std::string hint = concat("FFmpeg's help for the encoder ", encoder.name, " lists its options");
    if (!takes(encoder, name)) throw UsageError(concat(encoder.name, " has no option '", name, "'"), hint);
    if (av_opt_set(context.get(), name.c_str(), value.c_str(), AV_OPT_SEARCH_CHILDREN) >= 0) continue;
    if (name == "b") throw UsageError(concat("'", value, "' is not a bit rate"), "write it as 2M or 128k");
    throw UsageError(concat("'", value, "' is not a value for ", encoder.name, "'s option '", name, "'"), hint);
  }
}

void Qualities::check_against(Profile profile) const {
  if (!info_of(profile).packs_as_published || (video == Quality() && audio == Quality())) return;
  throw UsageError(concat("the ", info_of(profile).name, " profile cannot carry compressed packets"),
                   "send raw frames, or use the exact profile");
}

CodecOptions low_delay_options(const AVCodec& codec) {
  if (codec.type != AVMEDIA_TYPE_VIDEO) return {};
  CodecOptions options{{"bf", "0"}, {"thread_type", "slice"}};
  const auto add = [&](bool applies, const CodecOptions& more) {
    if (applies) options.insert(options.end(), more.begin(), more.end());
  };
  add(is_one_of(codec.name, "libx264,libx264rgb,libx265"), {{"preset", "veryfast"}, {"tune", "zerolatency"}});
  add(is_one_of(codec.name, "libvpx,libvpx-vp9"),
      {{"deadline", "realtime"}, {"cpu-used", "8"}, {"lag-in-frames", "0"}});
  add(is_one_of(codec.name, "libaom-av1"), {{"usage", "realtime"}, {"cpu-used", "8"}, {"lag-in-frames", "0"}});
  add(is_one_of(codec.name, "libsvtav1"), {{"preset", "10"}, {"svtav1-params", "pred-struct=1"}});
  add(std::string_view(codec.name).ends_with("_nvenc"), {{"zerolatency", "1"}, {"delay", "0"}});
  std::erase_if(options, [&](const auto& option) { return !takes(codec, option.first); });
  return options;
}

}  // namespace mkmr::media
