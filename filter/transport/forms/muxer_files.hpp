#pragma once

#include <map>
#include <optional>
#include <set>
#include <string>

#include "filter/transport/link/output.hpp"

namespace mkmr::media {

// Watches a muxer that opens its own files, such as that for HLS or for numbered pictures. Such muxers replace what
// exists, and HLS reports success when a segment could not be written.
class MuxerFiles {
 public:
  // Must outlive the container, which may close files as it is freed.
  MuxerFiles(AVFormatContext& container, const Output& output);
  MuxerFiles(const MuxerFiles&) = delete;
  MuxerFiles& operator=(const MuxerFiles&) = delete;

  // Throws the first failure.
  void check_written() const;

 private:
  int open(AVFormatContext* container, AVIOContext** io, const char* name, int flags, AVDictionary** options);
  int close(AVFormatContext* container, AVIOContext* io);
  void fail(const std::string& cause, const char* hint);

  const Output& output_;
  decltype(AVFormatContext::io_open) ffmpeg_open_;
  decltype(AVFormatContext::io_close2) ffmpeg_close_;
  std::set<std::string> playlists_;
  std::map<const AVIOContext*, std::string> open_files_;
  std::optional<Error> failure_;
};

}  // namespace mkmr::media
