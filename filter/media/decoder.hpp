#pragma once

#include <functional>
#include <string>

#include "filter/media/av.hpp"

namespace mkmr::media {

// One of FFmpeg's decoders.
class FrameDecoder {
 public:
  // `name` is for messages. Several frames at once are faster, but add delay.
  FrameDecoder(const AVCodecParameters& parameters, AVRational time_base, const std::string& name, int threads,
               bool low_delay) {
    const AVCodec* codec = avcodec_find_decoder(parameters.codec_id);
    const std::string failure = concat(name, ": cannot decode ", avcodec_get_name(parameters.codec_id));
    if (codec == nullptr) throw Error(failure, "this FFmpeg has no decoder for it");
    codec_.reset(allocated(avcodec_alloc_context3(codec)));
    check(avcodec_parameters_to_context(codec_.get(), &parameters), failure);
    codec_->pkt_timebase = time_base;
    codec_->thread_count = threads;
    if (low_delay) codec_->thread_type = FF_THREAD_SLICE;
    check(avcodec_open2(codec_.get(), codec, nullptr), failure);
  }

  // A null packet drains the decoder. Returns false if the packet was damaged.
  bool decode(const AVPacket* packet, const std::function<void(Frame)>& sink) {
    if (packet != nullptr && packet->size == 0) return true;
    bool sound = avcodec_send_packet(codec_.get(), packet) >= 0;
    constexpr int kMostErrors = 64;
    for (int errors = 0; errors < kMostErrors;) {
      Frame frame = new_frame();
      const int status = avcodec_receive_frame(codec_.get(), frame.get());
      if (status == AVERROR(EAGAIN) || status == AVERROR_EOF) break;
      sound = sound && status >= 0 && frame->decode_error_flags == 0;
      if (status < 0) {
        ++errors;
        continue;
      }
      frame->pts = frame->best_effort_timestamp;
      sink(std::move(frame));
    }
    return sound;
  }

 private:
  Owned<AVCodecContext> codec_;
};

}  // namespace mkmr::media
