#include "filter/receive/output/codec_choice.hpp"

#include <filesystem>

#include "filter/receive/output/omissions.hpp"
#include "filter/receive/output/subtitle_converter.hpp"
#include "filter/transport/forms/muxer.hpp"

namespace mkmr::media {
namespace {

// What the other end of such a URL expects. RTP by itself holds one track, and needs an SDP file besides.
const char* usual_container(const Url& url) {
  const std::string name = url.for_ffmpeg();
  if (name.starts_with("rtmp")) return "flv";
  if (name.starts_with("rtsp")) return "rtsp";
  return url.protocol() == "rtp" ? "rtp_mpegts" : url.is_datagram() ? "mpegts" : "nut";
}

const AVOutputFormat& container_for(const OutputOptions& options, const Url& url) {
  const std::string file = url.is_web() ? url.resource() : url.path();
  const bool by_name = options.format.empty() && std::filesystem::path(file).has_extension();
  const AVOutputFormat* format =
      by_name
          ? av_guess_format(nullptr, file.c_str(), nullptr)
          : av_guess_format(options.format.empty() ? usual_container(url) : options.format.c_str(), nullptr, nullptr);
  if (format == nullptr) {
    throw UsageError("FFmpeg has no muxer for " + (options.format.empty() ? url.quoted() : "'" + options.format + "'"),
                     "use an extension such as .nut, .mkv, .mp4 or .wav");
  }
  return *format;
}

const AVCodec* named_encoder(const std::string& name, AVMediaType type) {
  return name.empty() || name == "copy" ? nullptr : &find_encoder(name, type);
}

}  // namespace

AVCodecID exact_codec(const TrackFormat& format) {
  if (format.is_video()) return AV_CODEC_ID_RAWVIDEO;
  const AVSampleFormat packed = av_get_packed_sample_fmt(format.sample_format());
  return packed == AV_SAMPLE_FMT_S64 ? AV_CODEC_ID_PCM_S64LE : av_get_pcm_codec(packed, 0);
}

CodecChoice::CodecChoice(const OutputOptions& options, const Url& url, EncoderOptions encoders)
    : container_(container_for(options, url)), file_name_(url.for_ffmpeg()), encoders_(std::move(encoders)) {
  for (const AVMediaType type : {AVMEDIA_TYPE_VIDEO, AVMEDIA_TYPE_AUDIO}) {
    TrackFormat any;
    any.type = type;
    any.format = 0;
    const AVCodec* codec = name_for(any) == "copy" ? nullptr : encoder_for(any);
    if (codec != nullptr) check_options(*codec, options_for(any));
    if (codec == nullptr && !options_for(any).empty()) throw options_without_encoder(type);
  }
}

CodecOptions CodecChoice::options_for(const TrackFormat& format) const {
  return format.is_video() ? encoders_.video_options : format.is_audio() ? encoders_.audio_options : CodecOptions();
}

std::string CodecChoice::name_for(const TrackFormat& format) const {
  if (format.type == AVMEDIA_TYPE_SUBTITLE) return "";
  return format.is_video() ? encoders_.video : encoders_.audio;
}

AVCodecID CodecChoice::usual_codec(AVMediaType type) const {
  return av_guess_codec(&container_, nullptr, file_name_.c_str(), nullptr, type);
}

bool CodecChoice::can_copy(const TrackFormat& format) const {
  if (!format.is_compressed()) return false;
  if (is_named(format)) return name_for(format) == "copy";
  // These muxers take any codec, and a player then finds none.
  if (is_one_of(container_.name, "mpegts,hls,rtp_mpegts")) {
    return is_one_of(avcodec_get_name(format.codec),
                     "h264,hevc,mpeg2video,aac,ac3,eac3,mp2,mp3,opus,dvb_subtitle,dvb_teletext");
  }
  if (is_one_of(container_.name, "rtp,rtsp")) return Muxer::accepts(Muxer::named("rtp"), format);
  if (format.codec == AV_CODEC_ID_RAWVIDEO && is_one_of(container_.name, "mov,mp4,ipod")) return false;
  const bool listed = is_one_of(container_.name, "nut,matroska,webm,mp4,mov,ipod,flv") &&
                      (!format.is_video() || container_.video_codec != AV_CODEC_ID_NONE) &&
                      avformat_query_codec(&container_, format.codec, FF_COMPLIANCE_NORMAL) == 1;
  return (listed || format.codec == usual_codec(format.type)) && Muxer::accepts(container_, format);
}

const AVCodec* CodecChoice::subtitle_encoder_for(const TrackFormat& format) const {
  if (!SubtitleConverter::takes(format)) return nullptr;
  for (const AVCodecID id : {usual_codec(format.type), AV_CODEC_ID_ASS, AV_CODEC_ID_MOV_TEXT}) {
    const AVCodec* codec = avcodec_find_encoder(id);
    if (codec != nullptr && (avcodec_descriptor_get(id)->props & AV_CODEC_PROP_TEXT_SUB) != 0 &&
        can_copy(SubtitleConverter(format, *codec).format()))
      return codec;
  }
  return nullptr;
}

const AVCodec* CodecChoice::encoder_for(const TrackFormat& format) const {
  if (format.type == AVMEDIA_TYPE_SUBTITLE) return subtitle_encoder_for(format);
  if (const AVCodec* codec = named_encoder(name_for(format), format.type)) return codec;
  if (is_one_of(container_.name, "nut,framemd5,framecrc,framehash,md5,hash"))
    return avcodec_find_encoder(exact_codec(format));
  if (format.is_video() && is_one_of(container_.name, kContainersOfSoundAndCover)) return nullptr;
  return avcodec_find_encoder(usual_codec(format.type));
}

}  // namespace mkmr::media
