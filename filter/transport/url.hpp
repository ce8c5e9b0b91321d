#pragma once

#include <string>

#include "filter/media/av.hpp"

namespace mkmr::media {

// A place to read or write, as the user named it: a path, "-", or a URL of one of FFmpeg's protocols.
class Url {
 public:
  enum class Direction { kRead, kWrite };

  Url(std::string name, Direction direction);

  // For messages: in quotes, and without the password or query that a URL may hold.
  [[nodiscard]] std::string quoted() const;
  [[nodiscard]] const char* for_ffmpeg() const { return url_.c_str(); }
  // Empty unless it is in the file system.
  [[nodiscard]] const std::string& path() const { return path_; }
  [[nodiscard]] const std::string& protocol() const { return protocol_; }
  [[nodiscard]] bool is_standard_stream() const { return protocol_ == "pipe"; }
  [[nodiscard]] bool is_datagram() const { return protocol_ == "udp" || protocol_ == "srt"; }
  // A link that a sender can leave and come back to.
  [[nodiscard]] bool is_link() const { return is_datagram() || protocol_ == "tcp"; }
  // Its data comes when it comes, and may stall.
  [[nodiscard]] bool is_live() const;

  // Defaults that suit a broadcast, where the URL does not say otherwise.
  void set_options(Dictionary& options) const;
  [[nodiscard]] Owned<AVIOContext> open(const AVIOInterruptCB& interrupt) const;

 private:
  std::string name_;
  Direction direction_;
  std::string url_;
  std::string protocol_;
  std::string path_;
};

}  // namespace mkmr::media
