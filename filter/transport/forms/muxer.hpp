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
  static bool accepts(const AVOutputFormat& container, const TrackFormat& format) {
    return try_out(container, format, nullptr).has_value();
  }
  // A file of this stream with that packet, or its header. Empty if the muxer refuses, and without bytes if it opens
  // its own files.
  static std::optional<Buffer> try_out(const AVOutputFormat& container, const TrackFormat& format,
                                       const AVPacket* packet);

  AVFormatContext& container() { return *container_; }
  AVStream& add_stream(const TrackFormat& format);
  void set_option(const char* name, const std::string& value) { options_.set(name, value.c_str()); }

  // Before the start: has it write each second in a form that opens even if the process is killed.
  void keep_readable();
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
