#pragma once

#include <cstdint>
#include <optional>

#include "filter/transport/forms/carrier.hpp"
#include "filter/transport/forms/muxer.hpp"
#include "filter/transport/hls/playlist_writer.hpp"

namespace mkmr::media {

// Writes a broadcast: bare, as the carrier in a container, or as a data stream in MPEG-TS or HLS.
class BroadcastWriter : public BroadcastSink {
 public:
  BroadcastWriter(const OutputOptions& options, std::span<const std::string> inputs, const Host& host,
                  const LinkOptions& link = {});

  // `live` says whether the broadcast is written as it happens.
  void open(bool live);
  void expect(double bytes_per_second) override;
  void write(const Packets& packets) override;
  void write(Bytes bytes);
  void mark(double seconds);
  [[nodiscard]] std::size_t mark_bytes() const override { return carrier_ ? carrier_->mark_bytes() : 0; }
  void end_stream();
  void flush() override;
  void finish();

  // Whether MPEG-TS that has been made elsewhere can be written to output() as it is.
  [[nodiscard]] bool takes_transport_stream() const { return form_ == Form::kBare || form_ == Form::kTransportStream; }
  Output& output() { return output_; }
  [[nodiscard]] const Output& output() const { return output_; }
  [[nodiscard]] bool has_dropped() const { return output_.has_dropped() || (playlist_ && playlist_->has_dropped()); }
  [[nodiscard]] double bytes_written() const { return bytes_; }

 private:
  enum class Form { kBare, kCarrier, kTransportStream, kHls };

  void write_bytes(Bytes bytes);
  void start_carrier();
  void write_frame(Frame frame);
  void start_transport_stream();
  [[nodiscard]] double clock() const;
  void cut_segment_if_due();
  void write_payload();

  Host host_;
  Output output_;
  const AVOutputFormat* format_;  // null for the bare stream
  Form form_;
  InputFiles inputs_;  // which no segment of a playlist may replace
  std::optional<double> hls_window_;
  bool reconnect_;
  bool live_ = false;
  std::optional<PlaylistWriter> playlist_;
  double segment_end_ = 0;
  std::optional<Muxer> muxer_;
  AVStream* stream_ = nullptr;
  std::optional<CarrierWriter> carrier_;
  std::vector<std::uint8_t> payload_;  // of the next PES packet
  std::size_t cell_bytes_ = 0;         // unless the last segment was no cell
  double start_ = 0;
  double bytes_ = 0;
  double marked_bytes_ = 0;
};

}  // namespace mkmr::media
