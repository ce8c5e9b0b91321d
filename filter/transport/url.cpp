#include "filter/transport/url.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <utility>

namespace mkmr::media {

Url::Url(std::string name, Direction direction) : name_(std::move(name)), direction_(direction), url_(name_) {
  if (name_ == "-" || name_ == "/dev/stdin" || name_ == "/dev/stdout")
    url_ = direction == Direction::kRead ? "pipe:0" : "pipe:1";
  // A name with a colon is a file, unless FFmpeg knows the protocol and no such file exists.
  const char* protocol = avio_find_protocol_name(url_.c_str());
  const bool exists = access(url_.c_str(), F_OK) == 0;
  if (!exists && (protocol != nullptr ? protocol != std::string_view("file")
                                      : url_.find("://") != std::string::npos && !url_.starts_with("file:"))) {
    protocol_ = name_or_unknown(protocol);
    if (protocol_ == "libsrt") protocol_ = "srt";
    return;
  }
  path_ = !exists && url_.starts_with("file:") ? url_.substr(5) : url_;
  url_ = "file:" + path_;
}

std::string Url::quoted() const {
  if (name_ == "-") return direction_ == Direction::kRead ? "standard input" : "standard output";
  if (!path_.empty()) return "'" + name_ + "'";
  std::string shown = name_.substr(0, name_.find('?'));
  const std::size_t host = shown.find("://");
  const std::size_t at = shown.rfind('@');
  if (host != std::string::npos && at != std::string::npos && at > host) shown.erase(host + 3, at - host - 2);
  return "'" + shown + "'";
}

bool Url::is_live() const {
  struct stat status {};
  return path_.empty() || (stat(path_.c_str(), &status) == 0 && !S_ISREG(status.st_mode));
}

void Url::set_options(Dictionary& options) const {
  if (protocol_ == "tcp") options.set("tcp_nodelay", "1");
  if (protocol_ != "udp") return;
  if (direction_ == Direction::kWrite) return options.set("pkt_size", "1316");
  options.set("buffer_size", "16777216");
  options.set("fifo_size", "131072");  // in units of 188 bytes
  options.set("overrun_nonfatal", "1");
}

Owned<AVIOContext> Url::open(const AVIOInterruptCB& interrupt) const {
  Dictionary options;
  set_options(options);
  AVIOContext* io = nullptr;
  const int flags = direction_ == Direction::kRead ? AVIO_FLAG_READ : AVIO_FLAG_WRITE;
  check(avio_open2(&io, for_ffmpeg(), flags, &interrupt, options.get()), "cannot open " + quoted(),
        path_.empty() ? "check the URL, and that the other side is running" : "check the path");
  return Owned<AVIOContext>(io);
}

}  // namespace mkmr::media
