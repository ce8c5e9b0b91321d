#pragma once

#include "filter/media/host.hpp"
#include "filter/transport/output.hpp"

namespace mkmr::media {

// One of FFmpeg's muxers, writing to an Output.
class Muxer {
 public:
  Muxer(const AVOutputFormat& format, Output& output) : output_(output), live_(output.url().is_live()) {
    AVFormatContext* container = nullptr;
    media::check(avformat_alloc_output_context2(&container, &format, nullptr, output.url().for_ffmpeg()),
                 "cannot make a muxer");
    container_.reset(container);
    container->flags |= AVFMT_FLAG_BITEXACT;         // no tag that names FFmpeg's version
    container->max_interleave_delta = AV_TIME_BASE;  // a track that has ended holds the others back this long
  }

  AVFormatContext& container() { return *container_; }
  AVStream& add_stream() { return *allocated(avformat_new_stream(container_.get(), nullptr)); }

  void start() {
    if ((container_->oformat->flags & AVFMT_NOFILE) == 0) container_->pb = &output_.io();
    Dictionary options;
    // MOV and MP4 otherwise go back to write an index.
    if (live_) options.set("movflags", "frag_keyframe+empty_moov");
    check(avformat_write_header(container_.get(), options.get()));
    started_ = true;
  }
  [[nodiscard]] bool started() const { return started_; }

  void write(Packet packet, const AVStream& stream) {
    packet->stream_index = stream.index;
    check(live_ ? av_write_frame(container_.get(), packet.get())
                : av_interleaved_write_frame(container_.get(), packet.get()));
    output_.keep();
  }

  void finish() { check(av_write_trailer(container_.get())); }

 private:
  void check(int status) const {
    output_.check_written();
    if (status >= 0) return;
    throw Error(
        concat("cannot write ", output_.url().quoted(), " as ", container_->oformat->name, ": ", reason_for(status)),
        ".nut and .mkv can hold nearly anything");
  }

  Output& output_;
  bool live_;
  bool started_ = false;
  Owned<AVFormatContext> container_;
};

}  // namespace mkmr::media
