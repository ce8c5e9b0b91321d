#include "filter/transport/forms/muxer.hpp"

extern "C" {
#include <libavutil/opt.h>
}

#include "filter/media/tags.hpp"

namespace mkmr::media {
namespace {

Owned<AVFormatContext> new_container(const AVOutputFormat& format, const char* name) {
  AVFormatContext* container = nullptr;
  check(avformat_alloc_output_context2(&container, &format, nullptr, name), "cannot make a muxer");
  container->flags |= AVFMT_FLAG_BITEXACT;         // no tag that names FFmpeg's version
  container->max_interleave_delta = AV_TIME_BASE;  // a track that has ended holds the others back this long
  // Otherwise MP4 has no place for projection, stereo layout and Dolby Vision.
  if (is_one_of(format.name, "mp4")) container->strict_std_compliance = FF_COMPLIANCE_UNOFFICIAL;
  return Owned<AVFormatContext>(container);
}

// A playlist names its segments after this, so it must not have "file:" in front.
std::string name_for_muxer(const Url& url) {
  if (url.path().empty()) return url.for_ffmpeg();
  return url.path().starts_with('/') ? url.path() : "./" + url.path();
}

AVStream& new_muxer_stream(AVFormatContext& container, const TrackFormat& format) {
  AVStream& stream = new_stream(container, format);
  // A tag belongs to the container that the track came from. For raw video, it is also what names the pixel format.
  unsigned& tag = stream.codecpar->codec_tag;
  const auto* known_tags = container.oformat->codec_tag;
  if (format.codec == AV_CODEC_ID_RAWVIDEO) {
    if (tag == 0) tag = avcodec_pix_fmt_to_codec_tag(format.pixel_format());
  } else if (known_tags == nullptr || av_codec_get_id(known_tags, tag) != format.codec) {
    tag = 0;
  }
  return stream;
}

}  // namespace

Muxer::Muxer(const AVOutputFormat& format, Output& output)
    : output_(output),
      streams_(!output.url().traits().seekable),
      container_(new_container(format, name_for_muxer(output.url()).c_str())) {
  // MOV and MP4 otherwise go back to write an index. Their header needs the first packet of some codecs.
  if (streams_) set_option("movflags", "frag_keyframe+delay_moov");
  set_option("hls_list_size", "0");  // the default forgets all but the last five segments
  for (const auto& [name, value] : output.container_options()) {
    // A connection of the muxer's own would go round MuxerFiles.
    if (name == "http_persistent" || av_opt_find(container_.get(), name.c_str(), nullptr, AV_OPT_FLAG_ENCODING_PARAM,
                                                 AV_OPT_SEARCH_CHILDREN) == nullptr)
      throw unused_option(name, concat(output.url().quoted(), " as ", format.name));
  }
  if ((format.flags & AVFMT_NOFILE) == 0) return;
  output.url().set_options(options_);
  files_.emplace(*container_, output);
}

const AVOutputFormat& Muxer::named(const std::string& name) {
  const AVOutputFormat* format = av_guess_format(name.c_str(), nullptr, nullptr);
  if (format == nullptr) throw Error("this FFmpeg has no muxer for " + name, "use the bare stream");
  return *format;
}

std::optional<Buffer> Muxer::try_out(const AVOutputFormat& container, const TrackFormat& format,
                                     const AVPacket* packet) {
  if ((container.flags & AVFMT_NOFILE) != 0) return Buffer();
  AVIOContext* memory = nullptr;
  check(avio_open_dyn_buf(&memory), "cannot make a muxer");
  const std::unique_ptr<AVIOContext, void (*)(AVIOContext*)> owner(memory, [](AVIOContext* io) {
    std::uint8_t* bytes = nullptr;
    avio_close_dyn_buf(io, &bytes);
    av_free(bytes);
  });
  const Owned<AVFormatContext> trial = new_container(container, "");
  trial->pb = memory;
  trial->packet_size = kDatagramBytes;  // RTP needs one
  new_muxer_stream(*trial, format);
  if (avformat_write_header(trial.get(), nullptr) < 0) return std::nullopt;
  if (packet != nullptr) {
    const Packet first = clone(*packet);
    first->stream_index = 0;
    first->pts = first->dts = 0;
    first->duration =
        std::max<std::int64_t>(av_rescale_q(packet->duration, format.time_base, trial->streams[0]->time_base), 1);
    first->flags = AV_PKT_FLAG_KEY;
    if (av_write_frame(trial.get(), first.get()) < 0 || av_write_trailer(trial.get()) < 0) return std::nullopt;
  }
  std::uint8_t* bytes = nullptr;
  const int size = avio_get_dyn_buf(memory, &bytes);
  return Buffer(bytes, bytes + size);
}

void Muxer::keep_readable() {
  set_option("movflags", "frag_keyframe+delay_moov");
  set_option("frag_duration", "1000000");
  set_option("cluster_time_limit", "1000");
}

AVStream& Muxer::add_stream(const TrackFormat& format) { return new_muxer_stream(*container_, format); }

void Muxer::start() {
  constexpr unsigned kMostInNut = 125;  // with more, FFmpeg writes past its table of frame codes
  if (is_one_of(container_->oformat->name, "nut") && container_->nb_streams > kMostInNut)
    throw Error(concat("NUT holds ", kMostInNut, " tracks, and there are ", container_->nb_streams), "use .mkv");
  if ((container_->oformat->flags & AVFMT_NOFILE) == 0) container_->pb = &output_.io();
  // MP4's faststart reads the file back by this name.
  if (!output_.file().empty()) av_free(std::exchange(container_->url, av_strdup(("file:" + output_.file()).c_str())));
  for (const auto& [name, value] : output_.container_options())
    av_dict_set(options_.get(), name.c_str(), value.c_str(), value.starts_with('+') ? AV_DICT_APPEND : 0);
  logged_error = {};
  check_written(avformat_write_header(container_.get(), options_.get()));
  started_ = true;
}

void Muxer::write(Packet packet, const AVStream& stream) {
  packet->stream_index = stream.index;
  // Interleaving would copy a packet that does not own its bytes.
  check_written(streams_ || packet->buf == nullptr ? av_write_frame(container_.get(), packet.get())
                                                   : av_interleaved_write_frame(container_.get(), packet.get()));
  output_.keep();
}

void Muxer::finish() { check_written(av_write_trailer(container_.get())); }

void Muxer::check_written(int status) const {
  output_.check_written();
  if (files_) files_->check_callbacks();
  if (status >= 0) return;
  throw Error(
      concat("cannot write ", output_.url().quoted(), " as ", container_->oformat->name, ": ", reason_for(status)),
      ".nut and .mkv can hold nearly anything");
}

}  // namespace mkmr::media
