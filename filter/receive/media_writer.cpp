#include "filter/receive/media_writer.hpp"

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <utility>

extern "C" {
#include <libavutil/avstring.h>
}

#include "filter/media/side_data.hpp"

namespace mkmr::media {
namespace {

// A track's colours are final only with its first frame. The output waits this much for one from each.
constexpr std::size_t kMostEarlyItems = 64;
constexpr std::size_t kMostEarlyBytes = std::size_t{32} << 20;

bool is_one_of(const AVOutputFormat& format, const char* names) { return av_match_name(format.name, names) != 0; }

const AVOutputFormat& container_for(const OutputOptions& options, const Url& url) {
  const bool by_name = options.format.empty() && std::filesystem::path(url.path()).has_extension();
  const AVOutputFormat* format =
      by_name ? av_guess_format(nullptr, url.path().c_str(), nullptr)
              : av_guess_format(options.format.empty() ? "nut" : options.format.c_str(), nullptr, nullptr);
  if (format == nullptr) {
    throw UsageError("FFmpeg has no muxer for " + (by_name ? url.quoted() : "'" + options.format + "'"),
                     "use an extension such as .nut, .mkv, .mp4 or .wav");
  }
  return *format;
}

const AVCodec* named_encoder(const std::string& name, AVMediaType type) {
  return name.empty() || name == "copy" ? nullptr : &find_encoder(name, type);
}

AVCodecID exact_codec(const TrackFormat& format) {
  if (format.is_video()) return AV_CODEC_ID_RAWVIDEO;
  const AVSampleFormat packed = av_get_packed_sample_fmt(format.sample_format());
  return packed == AV_SAMPLE_FMT_S64 ? AV_CODEC_ID_PCM_S64LE : av_get_pcm_codec(packed, 0);
}

// For muxers that open their own files, such as that for numbered pictures.
int open_new_file(AVFormatContext* /*container*/, AVIOContext** io, const char* url, int flags,
                  AVDictionary** options) {
  const std::string path = Url(url, Url::Direction::kWrite).path();
  if (access(path.c_str(), F_OK) != 0) return avio_open2(io, url, flags, nullptr, options);
  av_log(nullptr, AV_LOG_ERROR, "'%s' already exists; add -y to replace it", path.c_str());
  return AVERROR(EEXIST);
}

}  // namespace

MediaWriter::MediaWriter(const OutputOptions& options, const EncoderOptions& encoders,
                         std::span<const std::string> inputs, const Host& host)
    : output_(options, inputs, host),
      warn(host.warn),
      overwrite_(options.overwrite),
      format_(container_for(options, output_.url())),
      encoders_(encoders) {
  named_encoder(encoders.video, AVMEDIA_TYPE_VIDEO);
  named_encoder(encoders.audio, AVMEDIA_TYPE_AUDIO);
}

void MediaWriter::write(Item item) {
  if (muxer_) return route(std::move(item));
  seen_.insert(id_of(*item.track));
  early_bytes_ += item.frame ? item.frame->buf[0]->size : item.packet->size;
  early_.push_back(std::move(item));
  const bool all_known = std::all_of(tracks_.begin(), tracks_.end(), [this](const ReceivedTrack& track) {
    return track.format.is_compressed() || !track.format.is_video() || seen_.contains(id_of(track));
  });
  if (all_known || early_.size() >= kMostEarlyItems || early_bytes_ >= kMostEarlyBytes) start();
}

void MediaWriter::start() {
  muxer_.emplace(format_, output_);
  if (!overwrite_ && (format_.flags & AVFMT_NOFILE) != 0) muxer_->container().io_open = open_new_file;
  for (const ReceivedTrack& track : tracks_) {
    const auto first = std::find_if(early_.begin(), early_.end(),
                                    [&](const auto& item) { return id_of(*item.track) == id_of(track); });
    add_lane(first != early_.end() ? *first->track : track, first != early_.end() ? first->frame.get() : nullptr);
  }
  if (muxer_->container().nb_streams == 0) {
    throw Error(concat(format_.name, " can hold none of this key's tracks"), "write .nut or .mkv");
  }
  muxer_->start();
  for (; !early_.empty(); early_.pop_front()) route(std::move(early_.front()));
}

bool MediaWriter::can_copy(const TrackFormat& format) const {
  if (!format.is_compressed()) return false;
  const std::string& named = format.is_video() ? encoders_.video : encoders_.audio;
  if (format.type != AVMEDIA_TYPE_SUBTITLE && !named.empty()) return named == "copy";
  if (format.codec == av_guess_codec(&format_, nullptr, output_.url().for_ffmpeg(), nullptr, format.type)) return true;
  if (is_one_of(format_, "mpegts")) {
    return av_match_name(avcodec_get_name(format.codec), "h264,hevc,aac,ac3,eac3,mp3,opus,dvb_subtitle") != 0;
  }
  return is_one_of(format_, "nut,matroska,webm,mp4,mov,ipod,flv") &&
         (!format.is_video() || format_.video_codec != AV_CODEC_ID_NONE) &&
         avformat_query_codec(&format_, format.codec, FF_COMPLIANCE_NORMAL) == 1;
}

// Null if the container has no place for the track.
const AVCodec* MediaWriter::encoder_for(const TrackFormat& format) const {
  if (format.type == AVMEDIA_TYPE_SUBTITLE) return nullptr;
  if (const AVCodec* codec = named_encoder(format.is_video() ? encoders_.video : encoders_.audio, format.type))
    return codec;
  if (is_one_of(format_, "nut,framemd5,framecrc,framehash,md5,hash")) return avcodec_find_encoder(exact_codec(format));
  // The video that these take is cover art.
  if (format.is_video() && is_one_of(format_, "mp3,flac,aiff")) return nullptr;
  return avcodec_find_encoder(av_guess_codec(&format_, nullptr, output_.url().for_ffmpeg(), nullptr, format.type));
}

void MediaWriter::add_lane(const ReceivedTrack& track, const AVFrame* first_frame) {
  Lane& lane = lanes_[id_of(track)];
  lane.format = track.format;
  const TrackFormat* written = &lane.format;
  if (can_copy(track.format)) {
    lane.stream = &muxer_->add_stream();
    copy_parameters(track.format, *lane.stream);
  } else if (const AVCodec* codec = encoder_for(track.format)) {
    if (track.format.is_compressed()) {
      start_decoder(lane);
      written = &lane.decoder->format();
    }
    written->validate();
    AVFieldOrder fields = AV_FIELD_UNKNOWN;
    if (first_frame != nullptr && is_interlaced(*first_frame)) {
      fields = is_top_first(*first_frame) ? AV_FIELD_TB : AV_FIELD_BT;
    }
    lane.stream = &muxer_->add_stream();
    lane.encoder.emplace(
        *codec, *written, EncoderSetup{&format_, fields, {}, (format_.flags & AVFMT_GLOBALHEADER) != 0},
        [this, &lane](Packet packet) { mux(lane, std::move(packet), lane.encoder->format().time_base); }, warn);
    copy_parameters(lane.encoder->format(), *lane.stream);
  } else {
    return warn(concat("leaving out ", track.format.summary(), ": ", format_.name, " cannot hold it"));
  }
  lane.stream->avg_frame_rate = written->frame_rate;
  lane.stream->sample_aspect_ratio = written->aspect_ratio;
  lane.stream->disposition = written->disposition & ~AV_DISPOSITION_ATTACHED_PIC;
  if (!written->language.empty()) av_dict_set(&lane.stream->metadata, "language", written->language.c_str(), 0);
  write_side_data(*written, *lane.stream);
  if (written->side_data.contains(kDisplayMatrix) && !is_one_of(format_, "mp4,mov,ipod")) {
    warn(concat(format_.name,
                " may lose the video's rotation; .mp4 and .mov keep it, and --video-codec turns it upright"));
  }
}

void MediaWriter::copy_parameters(const TrackFormat& format, AVStream& stream) const {
  format.apply(*stream.codecpar);
  stream.time_base = format.time_base;
  // A tag belongs to the container that the track came from. For raw video, it is also what names the pixel format.
  unsigned& tag = stream.codecpar->codec_tag;
  if (format.codec == AV_CODEC_ID_RAWVIDEO) {
    if (tag == 0) tag = avcodec_pix_fmt_to_codec_tag(format.pixel_format());
  } else if (format_.codec_tag == nullptr || av_codec_get_id(format_.codec_tag, tag) != format.codec) {
    tag = 0;
  }
}

void MediaWriter::start_decoder(Lane& lane) {
  lane.decoder.emplace(lane.format, DecoderOptions{}, [&lane](Frame frame, const TrackFormat& format) {
    if (frame->pts == AV_NOPTS_VALUE) frame->pts = 0;  // the encoder moves it past the one before
    lane.encoder->write(std::move(frame), format);
  });
}

void MediaWriter::route(Item item) {
  const auto [found, is_new] = lanes_.try_emplace(id_of(*item.track));
  Lane& lane = found->second;
  const TrackFormat& format = item.track->format;
  if (is_new) {
    warn(concat("leaving out ", format.summary(), ": it begins after the output did"));
    missed_a_track_ = true;
  }
  if (lane.stream == nullptr) return;
  if (format != lane.format) follow_change(lane, item);
  keep_time_going(lane, item);
  if (item.frame) return lane.encoder->write(std::move(item.frame), format);
  if (lane.decoder) return lane.decoder->decode(item.packet.get());
  mux(lane, std::move(item.packet), format.time_base);
}

void MediaWriter::follow_change(Lane& lane, Item& item) {
  const TrackFormat before = std::exchange(lane.format, item.track->format);
  if (lane.encoder) {
    if (lane.decoder) lane.decoder->decode(nullptr);
    lane.decoder.reset();
    if (lane.format.is_compressed()) start_decoder(lane);
  } else if (lane.format.codec != before.codec) {
    throw Error(concat("a track changes from ", before.summary(), " to ", lane.format.summary(),
                       ", and cannot be copied any more"),
                "name encoders with --video-codec and --audio-codec");
  } else if (const auto& extradata = lane.format.extradata; extradata != before.extradata) {
    std::copy(extradata.begin(), extradata.end(),
              allocated(av_packet_new_side_data(item.packet.get(), AV_PKT_DATA_NEW_EXTRADATA, extradata.size())));
  }
}

// No container lets time run backwards, so after a jump back a track goes on from where it was.
void MediaWriter::keep_time_going(Lane& lane, const Item& item) {
  const AVRational time_base = lane.format.time_base;
  const std::int64_t stamp = item.frame ? item.frame->pts : item.packet->dts;
  if (stamp == AV_NOPTS_VALUE || lane.format.type == AVMEDIA_TYPE_SUBTITLE) return;
  const std::int64_t time = av_sat_add64(av_rescale_q(stamp, time_base, kMicroseconds), lane.shift);
  const std::int64_t behind = av_sat_sub64(lane.next_time, time);
  const bool jumped = behind > AV_TIME_BASE / 2 && time < lane.last_time;
  if (jumped) {
    lane.shift = av_sat_add64(lane.shift, behind);
    warn(concat("the timestamps of ", lane.format.summary(), " jump back by ",
                static_cast<double>(behind) / AV_TIME_BASE, " s; it goes on from where it was"));
  }
  const std::int64_t duration = item.frame ? (*item.frame).*kFrameDuration : item.packet->duration;
  lane.last_time = jumped ? lane.next_time : time;
  lane.next_time = av_sat_add64(lane.last_time, av_rescale_q(duration, time_base, kMicroseconds));

  const std::int64_t shift = av_rescale_q(lane.shift, kMicroseconds, time_base);
  if (item.frame) {
    item.frame->pts = av_sat_add64(stamp, shift);
  } else {
    item.packet->dts = av_sat_add64(stamp, shift);
    if (item.packet->pts != AV_NOPTS_VALUE) item.packet->pts = av_sat_add64(item.packet->pts, shift);
  }
}

void MediaWriter::mux(Lane& lane, Packet packet, AVRational time_base) {
  av_packet_rescale_ts(packet.get(), time_base, lane.stream->time_base);
  // A raw bitstream has no timestamps, and most containers insist on them.
  if (packet->pts == AV_NOPTS_VALUE && packet->dts == AV_NOPTS_VALUE) {
    if (!lane.last_dts) warn(lane.format.summary() + " has no timestamps, so its packets are numbered in their order");
    packet->dts = lane.last_dts ? av_sat_add64(*lane.last_dts, packet->duration) : 0;
  }
  if (packet->dts != AV_NOPTS_VALUE) {
    const int step = (format_.flags & AVFMT_TS_NONSTRICT) != 0 ? 0 : 1;
    if (lane.last_dts) packet->dts = std::max(packet->dts, av_sat_add64(*lane.last_dts, step));
    packet->pts = std::max(packet->pts, packet->dts);
    lane.last_dts = packet->dts;
  }
  muxer_->write(std::move(packet), *lane.stream);
}

void MediaWriter::finish() {
  if (!muxer_) start();
  for (auto& [id, lane] : lanes_) {
    if (lane.decoder) lane.decoder->decode(nullptr);
    if (lane.encoder) lane.encoder->finish();
  }
  muxer_->finish();
}

void MediaWriter::salvage() {
  try {
    if (muxer_ ? muxer_->started() : has_media()) finish();
  } catch (const Error&) {
    return;  // the first failure is the one to report
  }
}

}  // namespace mkmr::media
