#include "filter/transport/io/url.hpp"

#include <unistd.h>

#include <algorithm>
#include <fstream>
#include <iomanip>
#include <utility>

extern "C" {
#include <libavutil/parseutils.h>
}

#include "filter/transport/io/framing.hpp"
#include "mkmr/support/secret_hider.hpp"

namespace mkmr::media {

Url::Url(std::string name, Direction direction) : name_(std::move(name)), direction_(direction), url_(name_) {
  const bool reads = direction == Direction::kRead;
  const int standard = reads ? STDIN_FILENO : STDOUT_FILENO;
  if (name_ == "-" || name_ == "/dev/stdin" || name_ == "/dev/stdout") url_ = concat("pipe:", standard);
  // A file that is redirected to us is read as that file, since FFmpeg cannot seek in a descriptor.
  if (const auto descriptor = descriptor_of(url_, standard);
      reads && descriptor && !traits_of(url_, standard).may_stall) {
    const std::string file = concat("/dev/fd/", *descriptor);
    if (lseek(*descriptor, 0, SEEK_CUR) == 0 && access(file.c_str(), R_OK) == 0) url_ = file;
  }
  // A name with a colon is a file, unless FFmpeg knows the protocol and no such file exists.
  const char* protocol = avio_find_protocol_name(url_.c_str());
  const bool exists = access(url_.c_str(), F_OK) == 0;
  if (!exists && (protocol != nullptr ? protocol != std::string_view("file")
                                      : url_.find("://") != std::string::npos && !url_.starts_with("file:"))) {
    protocol_ = name_or_unknown(protocol);
    if (protocol_.starts_with("lib")) protocol_.erase(0, 3);
  } else {
    path_ = exists ? url_ : path_of(url_);
    url_ = "file:" + path_;
  }
  traits_ = traits_of(url_, standard);
  std::string start;
  if (reads && traits_.seekable) std::ifstream(path_) >> std::setw(9) >> start;
  is_playlist_ = start.empty() ? (path_.empty() ? name_.substr(0, name_.find('?')) : path_).ends_with(".m3u8")
                               : start.starts_with("#EXTM3U");
  is_concat_script_ = start == "ffconcat";
}

std::string Url::quoted() const {
  if (name_ == "-") return direction_ == Direction::kRead ? "standard input" : "standard output";
  return concat("'", shown(), "'");
}

std::string Url::shown() const {
  if (path_.empty()) return without_secrets(name_);
  return name_ == url_ ? path_ : name_;
}

void Url::set_options(Dictionary& options) const {
  if (protocol_ == "tcp") options.set("tcp_nodelay", "1");
  if (protocol_ != "udp" && protocol_ != "udplite") return;
  if (direction_ == Direction::kWrite)
    return options.set("pkt_size", concat(kDatagramBytes + datagram_header_bytes_).c_str());
  options.set("buffer_size", "16777216");
  options.set("fifo_size", "131072");  // in units of 188 bytes
  options.set("overrun_nonfatal", "1");
}

Url Url::without_rtp() const {
  if (protocol_ != "rtp") return *this;
  Url udp("udp" + name_.substr(3), direction_);
  udp.datagram_header_bytes_ = RtpHeader::kBytes;
  return udp;
}

std::optional<std::string> Url::option(const char* name) const {
  std::array<char, 32> value{};
  const char* query = is_web() ? nullptr : std::strchr(url_.c_str(), '?');
  if (query == nullptr || av_find_info_tag(value.data(), value.size(), name, query) == 0) return std::nullopt;
  return value.data();
}

bool Url::listens() const {
  if (protocol_ == "srt") return option("mode").value_or("caller") != "caller";
  return is_datagram() ? direction_ == Direction::kRead : option("listen").value_or("0") != "0";
}

std::optional<double> Url::datagram_timeout() const {
  const double microseconds = std::strtod(option("timeout").value_or("0").c_str(), nullptr);
  return is_datagram() && microseconds > 0 ? std::optional(microseconds / 1e6) : std::nullopt;
}

double Url::latency_seconds() const {
  const auto option = [this](const char* name) {
    return std::clamp(std::strtod(this->option(name).value_or("0").c_str(), nullptr), 0.0, 6e7);
  };
  if (protocol_ == "rist") return std::min(option("buffer") / 1e3, 60.0);
  return std::max({option("latency"), option("peerlatency"), option("rcvlatency"), option("tsbpddelay")}) / 1e6;
}

double Url::linger_seconds() const {
  constexpr double kMargin = 1;  // for the default latency, a round trip and a retransmission
  return protocol_ == "srt" || protocol_ == "rist" ? kMargin + latency_seconds() : 0;
}

Owned<AVIOContext> Url::open(const AVIOInterruptCB& interrupt, int flags) const {
  Dictionary options;
  set_options(options);
  AVIOContext* io = nullptr;
  flags |= direction_ == Direction::kRead ? AVIO_FLAG_READ : AVIO_FLAG_WRITE;
  check(avio_open2(&io, for_ffmpeg(), flags, &interrupt, options.get()), "cannot open " + quoted(),
        path_.empty() ? "check the URL, and that the other side is running" : "check the path");
  return Owned<AVIOContext>(io);
}

}  // namespace mkmr::media
