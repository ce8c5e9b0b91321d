#pragma once

#include "filter/transport/forms/form_writer.hpp"
#include "filter/transport/hls/playlist_writer.hpp"

namespace mkmr::media {

// A data stream in MPEG-TS.
class TsWriter : public FormWriter {
 public:
  TsWriter(Output& output, const LinkOptions& link);

  void write(const Packets& packets) override;
  void poll() override;
  void flush() override;
  void finish() override;

 protected:
  // Returns the time to stamp it with.
  virtual double place_payload(double time) { return time; }
  [[nodiscard]] double clock() const;
  void write_rest();

  Muxer muxer_;
  double start_ = 0;

 private:
  void write_bytes(Bytes bytes, bool ends_payload);
  void write_payload(Bytes payload);

  AVStream* stream_;
  Buffer rest_;                       // the start of the next payload
  std::optional<double> last_clock_;  // while a broadcast is on
};

// The same, cut into the segments of a playlist.
class HlsWriter : public TsWriter {
 public:
  HlsWriter(Output& output, const LinkOptions& link, std::optional<double> window, InputFiles inputs);

  void open() override;
  void poll() override {}
  void flush() override;
  void finish() override;
  [[nodiscard]] bool has_dropped() const override { return playlist_ && playlist_->has_dropped(); }

 private:
  static constexpr double kSeconds = PlaylistWriter::kSegmentSeconds;

  double place_payload(double time) override;
  void cut_if_due(double time);

  std::optional<double> window_;
  InputFiles inputs_;  // which no segment may replace
  std::optional<PlaylistWriter> playlist_;
  double segment_end_ = kSeconds;
};

}  // namespace mkmr::media
