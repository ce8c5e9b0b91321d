#include "filter/receive/output/subtitle_converter.hpp"

#include "filter/media/times.hpp"

namespace mkmr::media {

bool SubtitleConverter::takes(const TrackFormat& format) {
  return format.type == AVMEDIA_TYPE_SUBTITLE && avcodec_find_decoder(format.codec) != nullptr &&
         (avcodec_descriptor_get(format.codec)->props & AV_CODEC_PROP_TEXT_SUB) != 0;
}

SubtitleConverter::SubtitleConverter(const TrackFormat& source, const AVCodec& encoder)
    : converted_(source), encoder_(allocated(avcodec_alloc_context3(&encoder))) {
  open_decoder(source);
  // All go by way of ASS, whose styles are in this header.
  const std::string styles(
      text_of({decoder_->subtitle_header, static_cast<std::size_t>(decoder_->subtitle_header_size)}));
  encoder_->subtitle_header = static_cast<std::uint8_t*>(allocated(av_memdup(styles.c_str(), styles.size() + 1)));
  encoder_->subtitle_header_size = static_cast<int>(styles.size());
  encoder_->time_base = kMicroseconds;
  encoder_->flags |= AV_CODEC_FLAG_BITEXACT;
  const std::string failure = concat("cannot convert ", source.summary(), " to ", encoder.name);
  check(avcodec_open2(encoder_.get(), &encoder, nullptr), failure);
  const Owned<AVCodecParameters> parameters(allocated(avcodec_parameters_alloc()));
  check(avcodec_parameters_from_context(parameters.get(), encoder_.get()), failure);
  converted_.adopt(*parameters);
}

void SubtitleConverter::open_decoder(const TrackFormat& source) {
  const std::string failure = "cannot decode " + source.summary();
  if (!takes(source)) throw Error(failure + " as text");
  const AVCodec* codec = avcodec_find_decoder(source.codec);
  Owned<AVCodecContext> decoder(allocated(avcodec_alloc_context3(codec)));
  check(avcodec_parameters_to_context(decoder.get(), source.parameters().get()), failure);
  decoder->pkt_timebase = source.time_base;
  decoder->flags |= AV_CODEC_FLAG_BITEXACT;  // no version of FFmpeg in the header
  check(avcodec_open2(decoder.get(), codec, nullptr), failure);
  decoder_ = std::move(decoder);
  source_ = source;
}

Packet SubtitleConverter::convert(const TrackFormat& source, const AVPacket& packet) {
  if (!source.decodes_like(source_)) open_decoder(source);
  AVSubtitle subtitle{};
  const std::unique_ptr<AVSubtitle, decltype(&avsubtitle_free)> owner(&subtitle, avsubtitle_free);
  int has_subtitle = 0;
  const std::string failure = "cannot convert a packet of " + source.summary();
  check(avcodec_decode_subtitle2(decoder_.get(), &subtitle, &has_subtitle, clone(packet).get()), failure);
  if (has_subtitle == 0 || subtitle.num_rects == 0) return nullptr;
  const auto ticks = [&](std::uint32_t milliseconds) { return rescaled(milliseconds, {1, 1000}, source.time_base); };
  // Captions are decoded later than they are shown.
  const bool is_own = source.codec != AV_CODEC_ID_EIA_608 || subtitle.pts == AV_NOPTS_VALUE;
  const std::int64_t pts = is_own ? packet.pts : rescaled(subtitle.pts, kMicroseconds, source.time_base);
  const std::int64_t duration = is_own ? packet.duration : ticks(subtitle.end_display_time);
  subtitle.start_display_time = 0;

  constexpr int kMostBytes = 1 << 20;  // as in ffmpeg
  Buffer text(kMostBytes);
  text.resize(check(avcodec_encode_subtitle(encoder_.get(), text.data(), kMostBytes, &subtitle), failure));
  Packet converted = packet_of(text);
  converted->pts = converted->dts = pts;
  converted->duration = duration;
  converted->flags = AV_PKT_FLAG_KEY;
  return converted;
}

}  // namespace mkmr::media
