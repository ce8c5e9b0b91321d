#include "filter/transport/broadcast_writer.hpp"

#include <filesystem>
#include <utility>

namespace mkmr::media {
namespace {

constexpr double kAssumedBytesPerSecond = 16e6;  // where the stream's own rate is not known

const AVOutputFormat* carrier_container(const OutputOptions& options, const Url& url) {
  std::string name = options.format;
  if (name.empty()) {
    const char* path = url.path().c_str();
    if (!std::filesystem::path(path).has_extension() || av_match_ext(path, "mkmr") != 0) return nullptr;
    if (av_match_ext(path, "nut,mkv,mov") == 0) {
      throw UsageError(url.quoted() + " is not a kind of file that can hold a broadcast",
                       "use .nut, .mkv, .mov or .mkmr");
    }
    name = av_guess_format(nullptr, path, nullptr)->name;
  }
  if (name != "mkmr" && url.is_datagram())
    throw UsageError("UDP and SRT carry the bare stream alone", "leave out --format");
  if (name == "mov" && url.is_live()) throw UsageError("a broadcast in MOV needs a file", "use the bare stream or NUT");
  return name == "mkmr" ? nullptr : av_guess_format(name.c_str(), nullptr, nullptr);
}

}  // namespace

BroadcastWriter::BroadcastWriter(const OutputOptions& options, std::span<const std::string> inputs, const Host& host)
    : output_(options, inputs, host), format_(carrier_container(options, output_.url())) {}

void BroadcastWriter::start_container(const AVFrame& frame, int frame_rate) {
  TrackFormat carrier;
  carrier.type = AVMEDIA_TYPE_VIDEO;
  carrier.time_base = AVRational{1, frame_rate};
  carrier.frame_rate = AVRational{frame_rate, 1};
  carrier.codec = AV_CODEC_ID_RAWVIDEO;
  carrier.codec_parameters["bits_per_coded_sample"] = 32;
  carrier.format = kCarrierFormat;
  carrier.width = frame.width;
  carrier.height = frame.height;
  stream_ = &muxer_.emplace(*format_, output_).add_stream(carrier);
  muxer_->start();
}

void BroadcastWriter::write(Frame carrier_frame, int frame_rate) {
  const int size = carrier_frame->linesize[0] * carrier_frame->height;
  if (format_ == nullptr) return write(Bytes(carrier_frame->data[0], size));
  if (!muxer_) start_container(*carrier_frame, frame_rate);
  Packet packet = new_packet();
  packet->buf = std::exchange(carrier_frame->buf[0], nullptr);
  packet->data = carrier_frame->data[0];
  packet->size = size;
  packet->flags = AV_PKT_FLAG_KEY;
  packet->pts = packet->dts = carrier_frame->pts;
  packet->duration = 1;
  av_packet_rescale_ts(packet.get(), {1, frame_rate}, stream_->time_base);
  muxer_->write(std::move(packet), *stream_);
  bytes_ += size;
}

void BroadcastWriter::write(Bytes bytes) {
  if (format_ == nullptr) {
    output_.write(bytes);
    output_.keep();
    bytes_ += static_cast<double>(bytes.size());
    return;
  }
  if (!carrier_) {
    carrier_.emplace(kAssumedBytesPerSecond, [this](Frame frame) { write(std::move(frame), carrier_->frame_rate()); });
  }
  carrier_->write(bytes);
}

void BroadcastWriter::finish() {
  if (carrier_) carrier_->finish();
  if (muxer_) muxer_->finish();
  output_.commit();
}

}  // namespace mkmr::media
