#pragma once

#include "filter/transport/forms/form_writer.hpp"

namespace mkmr::media {

// The carrier, in NUT, Matroska or MOV.
class ContainerWriter : public FormWriter {
 public:
  ContainerWriter(Output& output, const LinkOptions& link, const AVOutputFormat& format)
      : FormWriter(output, link), muxer_(format, output) {}

  void expect(double bytes_per_second) override { carrier_.expect(bytes_per_second); }
  void write(const Packets& packets) override { carrier_.write(packets); }
  [[nodiscard]] std::size_t mark_bytes() const override { return carrier_.mark_bytes(); }
  void flush() override {
    if (output_.url().traits().may_stall) carrier_.mark();
    output_.flush();
  }
  void finish() override {
    carrier_.mark();
    if (muxer_.started()) muxer_.finish();
    output_.commit();
  }

 private:
  void write_frame(Frame frame) {
    if (!muxer_.started()) {
      stream_ = &muxer_.add_stream(carrier_.format());
      if (link_.live && output_.url().traits().seekable) muxer_.keep_readable();
      muxer_.start();
    }
    Packet packet = carrier_packet(*frame);
    av_packet_rescale_ts(packet.get(), {1, carrier_.frame_rate()}, stream_->time_base);
    bytes_ += packet->size;
    muxer_.write(std::move(packet), *stream_);
  }

  Muxer muxer_;
  AVStream* stream_ = nullptr;
  CarrierWriter carrier_{[this](Frame frame) { write_frame(std::move(frame)); }};
};

}  // namespace mkmr::media
