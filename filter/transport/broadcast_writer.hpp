#pragma once

#include <cstdint>
#include <optional>

#include "filter/transport/carrier.hpp"
#include "filter/transport/muxer.hpp"

namespace mkmr::media {

// Writes a broadcast bare, or as the only stream of a container.
class BroadcastWriter {
 public:
  BroadcastWriter(const OutputOptions& options, std::span<const std::string> inputs, const Host& host);

  [[nodiscard]] bool is_datagram() const { return output_.url().is_datagram(); }
  // `live` says whether the broadcast is written as it happens.
  void open(bool /*live*/) { output_.io(); }
  void flush() { output_.flush(); }
  // Use one of the two throughout.
  void write(Frame carrier_frame, int frame_rate);
  void write(Bytes bytes);

  Output& output() { return output_; }
  [[nodiscard]] double bytes_written() const { return bytes_; }
  void finish();

 private:
  void start_container(const AVFrame& frame, int frame_rate);

  Output output_;
  const AVOutputFormat* format_;  // null for the bare stream
  std::optional<Muxer> muxer_;
  AVStream* stream_ = nullptr;
  std::optional<CarrierWriter> carrier_;
  double bytes_ = 0;
};

}  // namespace mkmr::media
