#include "filter/send/input/quality.hpp"

namespace mkmr::media {

bool Quality::has_option(const std::string& name, AVMediaType type) const {
  return is_encoded() && takes_option(find_encoder(codec, type), name);
}

void Quality::validate(AVMediaType type) const {
  if (!is_encoded()) {
    if (size.first != 0) throw UsageError("a size is given, but the video is not encoded", "name an encoder for it");
    if (options.empty()) return;
    throw options_without_encoder(type);
  }
  const AVCodec& encoder = find_encoder(codec, type);
  if (encoder.id == AV_CODEC_ID_WRAPPED_AVFRAME) throw UsageError("wrapped_avframe encodes nothing", "use raw");
  check_options(encoder, options);
}

void Qualities::check_against(Profile profile) const {
  if (!info_of(profile).packs_as_published || (video == Quality() && audio == Quality())) return;
  throw UsageError(concat("the ", info_of(profile).name, " profile cannot carry compressed packets"),
                   "send raw frames, or use the exact profile");
}

}  // namespace mkmr::media
