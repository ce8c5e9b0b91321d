#pragma once

#include <optional>
#include <string>

#include "filter/media/track_format.hpp"
#include "filter/transport/forms/muxer_files.hpp"
#include "filter/transport/link/output.hpp"

namespace mkmr::media {

// One of FFmpeg's muxers, writing to an Output.
class Muxer {
 public:
  Muxer(const AVOutputFormat& format, Output& output);
  Muxer(const Muxer&) = delete;
  Muxer& operator=(const Muxer&) = delete;

  static const AVOutputFormat& named(const std::string& name);
  // Whether the muxer takes a header with this stream.
  static bool accepts(const AVOutputFormat& container, const TrackFormat& format);

  AVFormatContext& container() { return *container_; }
  AVStream& add_stream(const TrackFormat& format);
  void set_option(const char* name, const std::string& value) { options_.set(name, value.c_str()); }

  void start();
  [[nodiscard]] bool started() const { return started_; }
  void write(Packet packet, const AVStream& stream);
  void finish();

 private:
  void check_written(int status) const;

  Output& output_;
  bool streams_;  // it cannot go back
  bool started_ = false;
  Dictionary options_;
  std::optional<MuxerFiles> files_;
  Owned<AVFormatContext> container_;
};

}  // namespace mkmr::media
