#include "filter/media/track_encoder.hpp"

#include <algorithm>
#include <cstdlib>
#include <utility>

extern "C" {
#include <libavutil/opt.h>
}

// FFmpeg 7.1 deprecates the lists in AVCodec for a function that earlier versions lack, and 8.0 still has them.
#pragma GCC diagnostic ignored "-Wdeprecated-declarations"

namespace mkmr::media {
namespace {

// For raw pictures of a format that no container has a tag for. One of these holds every value.
constexpr std::array kWideFormats{AV_PIX_FMT_GRAY16LE,     AV_PIX_FMT_YUV420P,     AV_PIX_FMT_YUV422P,
                                  AV_PIX_FMT_YUV444P,      AV_PIX_FMT_YUV420P10LE, AV_PIX_FMT_YUV420P16LE,
                                  AV_PIX_FMT_YUV422P16LE,  AV_PIX_FMT_YUV444P16LE, AV_PIX_FMT_RGB48LE,
                                  AV_PIX_FMT_YUVA444P16LE, AV_PIX_FMT_RGBA64LE,    AV_PIX_FMT_NONE};

// The entry that scores lowest in a list that ends with `last`, or `wanted` if there is no list.
template <class T, class Score>
T best_of(const T* list, T last, T wanted, Score score) {
  if (list == nullptr) return wanted;
  const T* end = list;
  while (*end != last) ++end;
  return *std::min_element(list, end, [&](T a, T b) { return score(a) < score(b); });
}

}  // namespace

const AVCodec& find_encoder(const std::string& name, AVMediaType type) {
  const AVCodec* codec = avcodec_find_encoder_by_name(name.c_str());
  const AVCodecDescriptor* descriptor = avcodec_descriptor_get_by_name(name.c_str());
  if (codec == nullptr && descriptor != nullptr) codec = avcodec_find_encoder(descriptor->id);
  if (codec == nullptr || codec->type != type) {
    throw UsageError(concat("FFmpeg has no ", av_get_media_type_string(type), " encoder '", name, "'"),
                     "FFmpeg's list of encoders names them");
  }
  return *codec;
}

bool takes_option(const AVCodec& codec, const std::string& name) {
  const Owned<AVCodecContext> context(allocated(avcodec_alloc_context3(&codec)));
  const int kind = codec.type == AVMEDIA_TYPE_VIDEO ? AV_OPT_FLAG_VIDEO_PARAM : AV_OPT_FLAG_AUDIO_PARAM;
  return av_opt_find(context.get(), name.c_str(), nullptr, AV_OPT_FLAG_ENCODING_PARAM | kind, AV_OPT_SEARCH_CHILDREN) !=
         nullptr;
}

void check_options(const AVCodec& encoder, const CodecOptions& options) {
  const Owned<AVCodecContext> context(allocated(avcodec_alloc_context3(&encoder)));
  for (const auto& [name, value] : options) {
    const std::string hint = concat("FFmpeg's help for the encoder ", encoder.name, " lists its options");
    if (!takes_option(encoder, name)) throw UsageError(concat(encoder.name, " has no option '", name, "'"), hint);
    if (av_opt_set(context.get(), name.c_str(), value.c_str(), AV_OPT_SEARCH_CHILDREN) >= 0) continue;
    if (name == "b") throw UsageError(concat("'", value, "' is not a bit rate"), "write it as 2M or 128k");
    throw UsageError(concat("'", value, "' is not a value for ", encoder.name, "'s option '", name, "'"), hint);
  }
}

UsageError options_without_encoder(AVMediaType type) {
  return UsageError(
      concat("a bit rate or an encoder's option is given, but the ", av_get_media_type_string(type), " is not encoded"),
      "name an encoder for it");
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
  std::erase_if(options, [&](const auto& option) { return !takes_option(codec, option.first); });
  return options;
}

TrackEncoder::TrackEncoder(const AVCodec& codec, const TrackFormat& format, const EncoderSetup& setup, Sink sink,
                           Warn warn)
    : codec_(allocated(avcodec_alloc_context3(&codec))),
      target_(format),
      source_spec_(format.spec()),
      sink_(std::move(sink)),
      warn_(std::move(warn)) {
  if (format.is_video() && setup.size.first != 0) {
    // As in ffmpeg, the pixels take the shape that keeps the picture's.
    std::tie(target_.width, target_.height) = setup.size;
    const AVRational stretch = av_div_q({format.width, target_.width}, {format.height, target_.height});
    target_.aspect_ratio =
        av_mul_q(format.aspect_ratio.num > 0 ? AVRational(format.aspect_ratio) : AVRational{1, 1}, stretch);
  }
  if (format.is_video()) {
    configure_video(setup.container);
  } else {
    configure_audio();
  }
  const Owned<AVCodecParameters> parameters = target_.parameters();
  parameters->codec_id = codec.id;
  parameters->bit_rate = codec_->bit_rate;
  parameters->field_order = setup.fields;
  check(avcodec_parameters_to_context(codec_.get(), parameters.get()), "cannot set up an encoder");
  codec_->time_base = counted_rate_ ? av_inv_q(*counted_rate_) : AVRational(target_.time_base);
  // H.264 has no fields of an odd number of chroma lines.
  if (setup.fields > AV_FIELD_PROGRESSIVE && target_.height % 4 == 0 &&
      is_one_of(codec.name, "libx264,mpeg2video,mpeg4"))
    codec_->flags |= AV_CODEC_FLAG_INTERLACED_DCT | AV_CODEC_FLAG_INTERLACED_ME;
  codec_->framerate = target_.frame_rate;
  codec_->thread_count = codec.id == AV_CODEC_ID_RAWVIDEO ? 1 : 0;  // threads only delay a copy
  if (setup.global_header) codec_->flags |= AV_CODEC_FLAG_GLOBAL_HEADER;
  logged_error = {};
  int status = 0;
  for (const auto& [name, value] : setup.options) {
    if (status >= 0) status = av_opt_set(codec_.get(), name.c_str(), value.c_str(), AV_OPT_SEARCH_CHILDREN);
  }
  if (status >= 0) status = avcodec_open2(codec_.get(), &codec, nullptr);
  if (status < 0) {
    throw Error(concat(codec.name, " cannot encode ", format.summary(), ": ", reason_for(status)),
                setup.options.empty() ? "name another encoder" : "check the encoder's options, or name another");
  }
  encoded_ = target_;
  check(avcodec_parameters_from_context(parameters.get(), codec_.get()), "cannot set up an encoder");
  encoded_.adopt(*parameters);
  const bool fixed_size = format.is_audio() && (codec.capabilities & AV_CODEC_CAP_VARIABLE_FRAME_SIZE) == 0;
  if (fixed_size && codec_->frame_size > 0)
    framer_.emplace("anull", target_.time_base, codec_->frame_size, [this](Frame frame) { encode(frame.get()); });
  converter_.emplace(Converter::filters_for(target_), target_.time_base, 0, [this](Frame frame) {
    framer_ ? framer_->write(std::move(frame), target_) : encode(frame.get());
  });
}

void TrackEncoder::configure_video(const AVOutputFormat* container) {
  const AVCodec& codec = *codec_->codec;
  const bool untagged = codec.id == AV_CODEC_ID_RAWVIDEO && container != nullptr && container->codec_tag != nullptr &&
                        avcodec_pix_fmt_to_codec_tag(target_.pixel_format()) == 0;
  constexpr std::array kFullRange{AV_PIX_FMT_YUVJ420P, AV_PIX_FMT_YUVJ422P, AV_PIX_FMT_YUVJ444P, AV_PIX_FMT_NONE};
  const AVPixelFormat* formats = codec.id == AV_CODEC_ID_MJPEG ? kFullRange.data() : codec.pix_fmts;
  if (untagged) formats = kWideFormats.data();
  if (formats != nullptr) {
    const AVPixFmtDescriptor& source = *av_pix_fmt_desc_get(target_.pixel_format());
    const int has_alpha = (source.flags & AV_PIX_FMT_FLAG_ALPHA) != 0 ? 1 : 0;
    target_.format = avcodec_find_best_pix_fmt_of_list(formats, target_.pixel_format(), has_alpha, nullptr);
    if (av_pix_fmt_desc_get(target_.pixel_format()) != &source) {
      target_.color_range = codec.id == AV_CODEC_ID_MJPEG ? AVCOL_RANGE_JPEG : AVCOL_RANGE_UNSPECIFIED;
      if (target_.color_space == AVCOL_SPC_RGB) target_.color_space = AVCOL_SPC_UNSPECIFIED;
      if ((av_pix_fmt_desc_get(target_.pixel_format())->flags & AV_PIX_FMT_FLAG_RGB) != 0)
        target_.color_space = AVCOL_SPC_RGB;
    }
    if (untagged)
      warn_(concat(container->name, " cannot hold ", source.name, ", so it is converted to ", target_.format_name()));
  }

  const bool keeps_timestamps = container == nullptr || (container->flags & AVFMT_VARIABLE_FPS) != 0 ||
                                is_one_of(container->name, "mp4,mov,mpegts,hls");
  AVRational rate = target_.frame_rate.num > 0 ? AVRational(target_.frame_rate) : AVRational{25, 1};
  if (keeps_timestamps && codec.supported_framerates == nullptr && codec.id != AV_CODEC_ID_THEORA) {
    // FFmpeg's own MPEG encoders share the bits out as if each tick of their clock had a picture.
    if (codec_->priv_data == nullptr ||
        av_opt_find(codec_.get(), "mpv_flags", nullptr, 0, AV_OPT_SEARCH_CHILDREN) == nullptr)
      return;
    av_reduce(&rate.num, &rate.den, rate.num, rate.den, UINT16_MAX);
    counted_rate_ = rate.num > 0 ? rate : AVRational{1, 1};
    return;
  }
  has_fixed_rate_ = true;
  if (codec.supported_framerates != nullptr)
    rate = codec.supported_framerates[av_find_nearest_q_idx(rate, codec.supported_framerates)];
  target_.frame_rate = rate;
  target_.time_base = av_inv_q(rate);
}

void TrackEncoder::configure_audio() {
  const AVCodec& codec = *codec_->codec;
  const AVSampleFormat wanted = target_.sample_format();
  target_.format = best_of(codec.sample_fmts, AV_SAMPLE_FMT_NONE, wanted, [&](AVSampleFormat format) {
    if (av_get_packed_sample_fmt(format) == av_get_packed_sample_fmt(wanted)) return 0;
    return 16 - av_get_bytes_per_sample(format);
  });
  target_.sample_rate = best_of(codec.supported_samplerates, 0, target_.sample_rate,
                                [&](int rate) { return std::abs(rate - target_.sample_rate); });
  target_.time_base = AVRational{1, target_.sample_rate};

  const int channels = target_.channels();
  AVChannelLayout usual{};
  av_channel_layout_default(&usual, channels);
  if (target_.layout == concat(channels, "C") && av_get_exact_bits_per_sample(codec.id) == 0)
    target_.layout = name_of(usual);
  // These know one layout for five channels around the listener, which FFmpeg names by the back.
  if (is_one_of(avcodec_get_name(codec.id), "opus,vorbis,aac") &&
      is_one_of(target_.layout.name().c_str(), "5.0(side),5.1(side)"))
    target_.layout = target_.layout.name().substr(0, 3);
  const std::string own = target_.layout.name();
  int least = INT_MAX;
  for (const AVChannelLayout* layout = codec.ch_layouts; layout != nullptr && layout->nb_channels != 0; ++layout) {
    const int distance = name_of(*layout) == own ? -1 : std::abs(layout->nb_channels - channels);
    if (distance < least) target_.layout = name_of(*layout);
    least = std::min(least, distance);
  }
}

void TrackEncoder::write(Frame frame, const TrackFormat& format) {
  if (const std::string spec = format.spec(); std::exchange(source_spec_, spec) != spec && spec != target_.spec()) {
    warn_(concat("a track changes to ", spec, ", and is converted to ", target_.spec(), " to fit the output"));
  }
  // The scaler does not take every format, not even to pass it on.
  if (format.is_audio() || format.spec() != target_.spec()) return converter_->write(std::move(frame), format);
  converter_->finish();
  rescale_times(*frame, format.time_base, target_.time_base);
  encode(frame.get());
}

void TrackEncoder::finish() {
  converter_->finish();
  if (framer_) framer_->finish();
  encode(nullptr);
}

// The encoder has seen the pictures' numbers in place of their times.
void TrackEncoder::restore_times(AVPacket& packet) {
  const auto time_of = [this](std::int64_t count) {
    const std::int64_t index = std::min(count - first_count_, std::ssize(times_) - 1);
    return index >= 0 ? times_[index]
                      : av_sat_add64(times_.front(), index * std::max<std::int64_t>(target_.frame_duration(), 1));
  };
  const std::int64_t done = packet.dts;
  packet.pts = time_of(packet.pts);
  packet.dts = time_of(packet.dts);
  packet.duration = 0;
  for (; first_count_ < done && times_.size() > 1; ++first_count_) times_.pop_front();
}

void TrackEncoder::encode(AVFrame* frame) {
  if (frame != nullptr) {
    // One that is a tick late may be jitter. More would slow the video down.
    if (has_fixed_rate_ && last_pts_ && frame->pts < *last_pts_) {
      if (!std::exchange(has_dropped_, true))
        warn_(concat(codec_->codec->name, " takes ", av_q2d(target_.frame_rate),
                     " pictures a second here, and the others are left out"));
      return;
    }
    if (last_pts_ && frame->pts <= *last_pts_) frame->pts = *last_pts_ + 1;
    last_pts_ = frame->pts;
    if (key_wanted_) forced_pts_ = frame->pts;
    frame->pict_type = std::exchange(key_wanted_, false) ? AV_PICTURE_TYPE_I : AV_PICTURE_TYPE_NONE;
    frame->quality = codec_->global_quality;
    if (counted_rate_) {
      times_.push_back(frame->pts);
      frame->pts = first_count_ + std::ssize(times_) - 1;
    }
  }
  const std::string failure = concat(codec_->codec->name, " cannot encode a frame");
  check(avcodec_send_frame(codec_.get(), frame), failure);
  for (;;) {
    Packet packet = new_packet();
    const int status = avcodec_receive_packet(codec_.get(), packet.get());
    if (status == AVERROR(EAGAIN) || status == AVERROR_EOF) return;
    check(status, failure);
    if (counted_rate_) restore_times(*packet);
    if (packet->duration == 0) packet->duration = target_.frame_duration();
    if ((packet->flags & AV_PKT_FLAG_KEY) != 0) forced_pts_.reset();
    refused_key_ = forced_pts_ && packet->pts >= *forced_pts_;
    sink_(std::move(packet));
  }
}

}  // namespace mkmr::media
