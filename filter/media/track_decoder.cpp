#include "filter/media/track_decoder.hpp"

#include <cmath>
#include <utility>

extern "C" {
#include <libavutil/display.h>
}

#include "filter/media/side_data.hpp"
#include "tools/command/console.hpp"

namespace mkmr::cli {
namespace {

using media::TrackFormat;

media::Owned<AVCodecParameters> parameters_of(const TrackFormat& format) {
  media::Owned<AVCodecParameters> parameters(media::allocated(avcodec_parameters_alloc()));
  format.apply(*parameters);
  return parameters;
}

// Channels that have no names get the usual ones for their number.
void name_channels(AVChannelLayout& layout) {
  if (layout.order == AV_CHANNEL_ORDER_UNSPEC) av_channel_layout_default(&layout, layout.nb_channels);
}

// The filters that do what the display matrix asks for, or nothing.
std::string turn_for(const TrackFormat& format) {
  const auto found = format.side_data.find(media::kDisplayMatrix);
  if (found == format.side_data.end() || found->second.size() != 9) return "";
  const std::vector<std::int32_t>& matrix = found->second;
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

}  // namespace

TrackDecoder::TrackDecoder(const TrackFormat& compressed, const std::string& name, int threads, bool low_delay,
                           Sink sink)
    : name_(name),
      sink_(std::move(sink)),
      packet_time_base_(compressed.time_base),
      decoder_(*parameters_of(compressed), compressed.time_base, name, threads, low_delay),
      decoded_(compressed) {
  decoded_.codec = AV_CODEC_ID_NONE;
  decoded_.codec_parameters.clear();
  decoded_.extradata.clear();
  if (decoded_.is_audio()) {
    decoded_.time_base = AVRational{1, decoded_.sample_rate};
    const auto parameters = parameters_of(compressed);
    name_channels(parameters->ch_layout);
    decoded_.layout = media::name_of(parameters->ch_layout);
  }
  upright_ = decoded_;
  upright_.side_data.erase(media::kDisplayMatrix);
  if (turn_for(decoded_).starts_with("transpose")) {
    std::swap(upright_.width, upright_.height);
    upright_.aspect_ratio = av_inv_q(upright_.aspect_ratio);
  }
}

void TrackDecoder::decode(const AVPacket* packet) {
  if (!decoder_.decode(packet, [this](media::Frame frame) { accept(std::move(frame)); }) && damaged_++ == 0) {
    warn(name_ + " has damaged frames, which come through as FFmpeg decodes them or not at all");
  }
  if (packet == nullptr && turner_) turner_->finish();
}

void TrackDecoder::accept(media::Frame frame) {
  if (decoded_.is_audio()) {
    name_channels(frame->ch_layout);
    if (frame->pts != AV_NOPTS_VALUE) {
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
    turner_.emplace(turn, decoded_.time_base, 0, [this](media::Frame turned) { emit(std::move(turned)); });
  }
  turner_->write(std::move(frame), decoded_);
}

void TrackDecoder::emit(media::Frame frame) {
  upright_.adopt(*frame);
  sink_(std::move(frame), upright_);
}

}  // namespace mkmr::cli
