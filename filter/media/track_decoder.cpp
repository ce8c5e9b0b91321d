#include "filter/media/track_decoder.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

extern "C" {
#include <libavutil/display.h>
}

#include "filter/media/side_data.hpp"

namespace mkmr::media {
namespace {

// Channels that have no names get the usual ones for their number.
void name_channels(AVChannelLayout& layout) {
  if (layout.order == AV_CHANNEL_ORDER_UNSPEC) av_channel_layout_default(&layout, layout.nb_channels);
}

// The filters that do what the display matrix asks for, or nothing.
std::string turn_for(const TrackFormat& format) {
  const auto found = format.side_data.find(kDisplayMatrix);
  std::array<std::int32_t, 9> matrix{};
  if (found == format.side_data.end() || found->second.size() != sizeof matrix) return "";
  std::ranges::copy(found->second, mutable_bytes_of(matrix).begin());
  const double angle = std::round(-av_display_rotation_get(matrix.data()));
  if (std::isnan(angle)) return "";
  if (std::abs(angle) == 90) {
    if (matrix[1] > 0) return matrix[3] > 0 ? "transpose=cclock_flip" : "transpose=clock";
    return matrix[3] > 0 ? "transpose=cclock" : "transpose=clock_flip";
  }
  if (std::fmod(angle, 180) != 0) return concat("rotate=", angle, "*PI/180");
  if (matrix[0] < 0) return matrix[4] < 0 ? "hflip,vflip" : "hflip";
  return matrix[4] < 0 ? "vflip" : "";
}

TrackFormat as_decoded(TrackFormat format) {
  if (format.is_audio()) {
    if (format.sample_rate > 0) format.time_base = AVRational{1, format.sample_rate};
    const auto parameters = format.parameters();
    name_channels(parameters->ch_layout);
    format.layout = name_of(parameters->ch_layout);
  }
  format.codec = AV_CODEC_ID_NONE;
  format.codec_parameters.clear();
  format.extradata.clear();
  forget_coded_side_data(format);
  return format;
}

}  // namespace

TrackFormat TrackDecoder::format_after(const TrackFormat& compressed) {
  TrackFormat upright = as_decoded(compressed);
  if (turn_for(upright).starts_with("transpose")) {
    std::swap(upright.width, upright.height);
    upright.aspect_ratio = av_inv_q(upright.aspect_ratio);
  }
  upright.side_data.erase(kDisplayMatrix);
  return upright;
}

TrackDecoder::TrackDecoder(const TrackFormat& compressed, const DecoderOptions& options, Sink sink,
                           std::function<void()> damaged)
    : sink_(std::move(sink)),
      damaged_(std::move(damaged)),
      packet_time_base_(compressed.time_base),
      decoded_(as_decoded(compressed)),
      upright_(format_after(compressed)) {
  const AVCodec* codec = avcodec_find_decoder(compressed.codec);
  const std::string failure = concat("cannot decode ", avcodec_get_name(compressed.codec));
  if (codec == nullptr) throw Error(failure, "this FFmpeg has no decoder for it");
  codec_.reset(allocated(avcodec_alloc_context3(codec)));
  check(avcodec_parameters_to_context(codec_.get(), compressed.parameters().get()), failure);
  codec_->pkt_timebase = compressed.time_base;
  codec_->thread_count = options.threads;
  if (options.low_delay) codec_->thread_type = FF_THREAD_SLICE;
  // With threads for slices, FFmpeg's H.264 decoder conceals nothing.
  if (options.low_delay && codec_->codec_id == AV_CODEC_ID_H264) codec_->thread_count = 1;
  check(avcodec_open2(codec_.get(), codec, nullptr), failure);
}

void TrackDecoder::decode(const AVPacket* packet) {
  if (packet != nullptr && packet->size == 0) return;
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
    accept(std::move(frame));
  }
  if (!sound && damaged_) damaged_();
  if (packet == nullptr && turner_) turner_->finish();
}

void TrackDecoder::accept(Frame frame) {
  if (decoded_.is_audio()) {
    name_channels(frame->ch_layout);
    decoded_.adopt(*frame);
    if (frame->pts != AV_NOPTS_VALUE && frame->sample_rate > 0) {
      frame->pts = av_rescale_delta(packet_time_base_, frame->pts, {1, frame->sample_rate}, frame->nb_samples,
                                    &next_sample_, decoded_.time_base);
    }
    return emit(std::move(frame));
  }
  // The container's word on the aspect ratio goes before the codec's.
  if (decoded_.aspect_ratio.num > 0 && frame->width == decoded_.width && frame->height == decoded_.height) {
    frame->sample_aspect_ratio = decoded_.aspect_ratio;
  }
  decoded_.adopt(*frame);
  av_frame_remove_side_data(frame.get(), AV_FRAME_DATA_DISPLAYMATRIX);
  const std::string turn = turn_for(decoded_);
  if (turn.empty()) return emit(std::move(frame));
  if (std::exchange(turn_, turn) != turn) {
    turner_.emplace(turn, decoded_.time_base, 0, [this](Frame turned) { emit(std::move(turned)); });
  }
  turner_->write(std::move(frame), decoded_);
}

void TrackDecoder::emit(Frame frame) {
  upright_.adopt(*frame);
  complete_side_data(upright_, *frame);
  sink_(std::move(frame), upright_);
}

}  // namespace mkmr::media
