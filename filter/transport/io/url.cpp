#include "filter/transport/io/url.hpp"

#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <fstream>
#include <iomanip>
#include <sstream>
#include <utility>

extern "C" {
#include <libavutil/opt.h>
#include <libavutil/parseutils.h>
}

#include "filter/transport/io/framing.hpp"
#include "filter/transport/io/http_client.hpp"
#include "mkmr/support/secret_hider.hpp"

namespace mkmr::media {

bool allows(const Host& host, const char* protocol) {
  const auto is_on = [&](const char* name, bool without_list) {
    const auto list = host.link_options.find(name);
    return list == host.link_options.end() ? without_list : av_match_list(protocol, list->second.c_str(), ',') > 0;
  };
  return is_on("protocol_whitelist", true) && !is_on("protocol_blacklist", false);
}

bool verifies(const Host& host) {
  const auto given = host.link_options.find("tls_verify");
  return given == host.link_options.end() || !is_one_of(given->second.c_str(), "0,false");
}

void add_link_options(const Host& host, AVDictionary** options) {
  av_dict_set(options, "tls_verify", verifies(host) ? "1" : "0", AV_DICT_DONT_OVERWRITE);
  for (const auto& [name, value] : host.link_options) {
    if (!name.starts_with("protocol_")) av_dict_set(options, name.c_str(), value.c_str(), 0);
  }
}

bool has_option(const AVClass* owner, const std::string& name) {
  return av_opt_find(&owner, name.c_str(), nullptr, 0, AV_OPT_SEARCH_FAKE_OBJ | AV_OPT_SEARCH_CHILDREN) != nullptr;
}

UsageError unused_option(const std::string& name, const std::string& place) {
  return UsageError(concat("-", name, " does not apply to a broadcast at ", place), "leave it out");
}

void pass_link_options(const Host& host, AVFormatContext& container) {
  static const auto usual = container.io_open;
  container.opaque = const_cast<Host*>(&host);
  container.io_open = [](AVFormatContext* self, AVIOContext** io, const char* name, int flags, AVDictionary** options) {
    const Host& its_host = *static_cast<const Host*>(self->opaque);
    if (!allows(its_host, name_or_unknown(avio_find_protocol_name(name)).c_str())) return AVERROR(EACCES);
    Dictionary own;
    if (options == nullptr) options = own.get();
    add_link_options(its_host, options);
    return usual(self, io, name, flags, options);
  };
}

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
  is_playlist_ = start.empty() ? resource().ends_with(".m3u8") : start.starts_with("#EXTM3U");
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

std::string Url::resource() const { return path_.empty() ? web_part(CURLUPART_PATH, {url_}) : path_; }

std::string Url::beside(const std::string& uri) const {
  if (!path_.empty()) return std::filesystem::path(path_).parent_path() / uri;
  return web_part(CURLUPART_URL, {url_, uri});
}

std::string Url::local_text() const {
  std::ostringstream whole;
  if (traits_.seekable) whole << std::ifstream(path_).rdbuf();
  return whole.str();
}

void Url::check_allowed(const Host& host) const {
  for (const char* used : {"tcp", protocol_ == "https" ? "tls" : "tcp", protocol_.c_str()}) {
    if (is_web() && !allows(host, used))
      throw UsageError(concat("the protocol ", used, " of ", quoted(), " is not allowed"), "see -protocol_whitelist");
  }
  const AVInputFormat* rtsp = url_.starts_with("rtsps:") && verifies(host) ? av_find_input_format("rtsp") : nullptr;
  if (rtsp != nullptr && !has_option(rtsp->priv_class, "tls_verify"))
    throw UsageError("this FFmpeg cannot check the certificate of " + quoted(),
                     "add --no-tls-verify to trust whoever answers");
}

const char* Url::hint_or(const char* usual) const {
  return is_one_of(protocol_.c_str(), "https,tls,rtmps,rtmpts") && !listens() ? kAuthorityHint : usual;
}

void Url::set_options(const Host& host, Dictionary& options) const {
  check_allowed(host);
  // For a listener it would mean that callers need certificates.
  if (listens()) options.set("tls_verify", "0");
  // FFmpeg would take datagrams from anywhere.
  std::array<char, 256> name{};
  av_url_split(nullptr, 0, nullptr, 0, name.data(), name.size(), nullptr, nullptr, 0, for_ffmpeg());
  if (listens() && is_one_of(protocol_.c_str(), "udp,udplite,rtp") && is_one_of(name.data(), "127.0.0.1,localhost,::1"))
    options.set("localaddr", name.data() == std::string_view("::1") ? "::1" : "127.0.0.1");
  if (protocol_ == "tcp") options.set("tcp_nodelay", "1");
  const bool is_udp = protocol_ == "udp" || protocol_ == "udplite";
  if (is_udp && direction_ == Direction::kWrite) {
    options.set("pkt_size", concat(kDatagramBytes + datagram_header_bytes_).c_str());
  } else if (is_udp) {
    options.set("buffer_size", "16777216");
    options.set("fifo_size", "131072");  // in units of 188 bytes
    options.set("overrun_nonfatal", "1");
  }
  add_link_options(host, options.get());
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

Owned<AVIOContext> Url::open(const Host& host, const AVIOInterruptCB& interrupt, int flags) const {
  Dictionary options;
  set_options(host, options);
  for (const auto& [name, value] : host.link_options) options.set(name.c_str(), value.c_str());
  AVIOContext* opened = nullptr;
  flags |= direction_ == Direction::kRead ? AVIO_FLAG_READ : AVIO_FLAG_WRITE;
  check(avio_open2(&opened, for_ffmpeg(), flags, &interrupt, options.get()), "cannot open " + quoted(),
        hint_or(path_.empty() ? "check the URL, and that the other side is running" : "check the path"));
  Owned<AVIOContext> io(opened);
  // The command has these for all its links.
  for (const auto& [name, value] : entries_of(*options.get())) {
    if (host.link_options.contains(name) &&
        !is_one_of(name.c_str(), "tls_verify,ca_file,protocol_whitelist,protocol_blacklist"))
      throw unused_option(name, quoted());
  }
  return io;
}

}  // namespace mkmr::media
