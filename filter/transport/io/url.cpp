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
namespace {

// The command gives these to all its links.
constexpr const char* kOfAllLinks = "tls_verify,ca_file,protocol_whitelist,protocol_blacklist";

}  // namespace

bool has_option(const AVClass* owner, const std::string& name) {
  return av_opt_find(&owner, name.c_str(), nullptr, 0, AV_OPT_SEARCH_FAKE_OBJ | AV_OPT_SEARCH_CHILDREN) != nullptr;
}

UsageError unused_option(const std::string& name, const std::string& place) {
  return UsageError(concat("the option ", name, " does not apply to ", place), "check its spelling, or leave it out");
}

Url::Url(std::string name, Direction direction, UserOptions options)
    : name_(std::move(name)), direction_(direction), options_(std::move(options)), url_(name_) {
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
  traits_ = is_sdp() ? Traits{.may_stall = true, .paced = true} : traits_of(url_, standard);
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

Url Url::beside(const std::string& uri) const {
  const std::string file = std::filesystem::path(path_).parent_path() / uri;
  if (!path_.empty()) return {direction_ == Direction::kWrite ? "file:" + file : file, direction_, options_};
  const std::string address = web_part(CURLUPART_URL, {url_, uri});
  const std::string query = web_part(CURLUPART_QUERY, {url_});
  const bool inherits = !query.empty() && address.find_first_of("?#") == std::string::npos &&
                        address.starts_with(web_part(CURLUPART_URL, {url_, "/"}));
  return {inherits ? concat(address, "?", query) : address, direction_, options_};
}

std::string Url::local_text() const {
  std::ostringstream whole;
  if (traits_of(url_, STDIN_FILENO).seekable) whole << std::ifstream(path_).rdbuf();
  return whole.str();
}

bool Url::takes(const std::string& option) const {
  if (is_one_of(option.c_str(), kOfAllLinks)) return true;
  if (is_web()) return HttpClient::has_option(option, direction_);
  const auto has = [&](const std::string& link) { return has_option(avio_protocol_get_class(link.c_str()), option); };
  const bool is_on_tcp = is_network() && !is_datagram();
  return option == "rw_timeout" || has(name_or_unknown(avio_find_protocol_name(without_rtp().for_ffmpeg()))) ||
         (is_on_tcp && has("tcp")) || (is_on_tcp && protocol_.ends_with('s') && has("tls"));
}

bool Url::allows(const char* protocol) const {
  const auto is_on = [&](const char* list, bool without_list) {
    return options_.contains(list) ? av_match_list(protocol, options_.at(list).c_str(), ',') > 0 : without_list;
  };
  return is_on("protocol_whitelist", true) && !is_on("protocol_blacklist", false);
}

const char* Url::hint_or(const char* usual) const {
  return is_one_of(protocol_.c_str(), "https,tls,rtmps,rtmpts") && !listens() ? kAuthorityHint : usual;
}

void Url::set_options(Dictionary& options) const {
  const AVInputFormat* rtsp = url_.starts_with("rtsps:") && verifies() ? av_find_input_format("rtsp") : nullptr;
  if (rtsp != nullptr && !has_option(rtsp->priv_class, "tls_verify"))
    throw UsageError("this FFmpeg cannot check the certificate of " + quoted(),
                     "add --no-tls-verify to trust whoever answers");
  // For a listener it would mean that callers need certificates.
  options.set("tls_verify", listens() ? "0" : "1");
  if (is_sdp()) options.set("protocol_whitelist", "file,udp,rtp");
  // FFmpeg would take datagrams from anywhere.
  std::array<char, 256> name{};
  av_url_split(nullptr, 0, nullptr, 0, name.data(), name.size(), nullptr, nullptr, 0, for_ffmpeg());
  if (listens() && is_one_of(protocol_.c_str(), "udp,udplite,rtp") && is_one_of(name.data(), "127.0.0.1,localhost,::1"))
    options.set("localaddr", name.data() == std::string_view("::1") ? "::1" : "127.0.0.1");
  if (is_sdp() && local_text().find("c=IN IP4 127.0.0.1") != std::string::npos) options.set("localaddr", "127.0.0.1");
  if (protocol_ == "tcp") options.set("tcp_nodelay", "1");
  const bool is_udp = protocol_ == "udp" || protocol_ == "udplite";
  if (is_udp && direction_ == Direction::kWrite) {
    options.set("pkt_size", concat(kDatagramBytes).c_str());
  } else if (is_udp) {
    options.set("buffer_size", "16777216");
    options.set("fifo_size", "131072");  // in units of 188 bytes
    options.set("overrun_nonfatal", "1");
  }
  for (const auto& [option, value] : options_) options.set(option.c_str(), value.c_str());
}

void Url::refuse_unused(Dictionary& left) const {
  for (const auto& [name, value] : entries_of(*left.get())) {
    if (options_.contains(name) && !is_one_of(name.c_str(), kOfAllLinks)) throw unused_option(name, quoted());
  }
}

void Url::pass_options_on(AVFormatContext& container) const {
  static const auto usual = container.io_open;
  container.opaque = const_cast<Url*>(this);
  container.io_open = [](AVFormatContext* self, AVIOContext** io, const char* name, int flags, AVDictionary** options) {
    const Url& url = *static_cast<const Url*>(self->opaque);
    if (!url.allows(name_or_unknown(avio_find_protocol_name(name)).c_str())) return AVERROR(EACCES);
    Dictionary own;
    if (options == nullptr) options = own.get();
    av_dict_set(options, "tls_verify", "1", AV_DICT_DONT_OVERWRITE);
    for (const auto& [option, value] : url.options_) {
      if (option.starts_with("reconnect") || has_option(avio_protocol_get_class("tls"), option))
        av_dict_set(options, option.c_str(), value.c_str(), 0);
    }
    return usual(self, io, name, flags, options);
  };
}

Url Url::without_rtp() const {
  if (protocol_ != "rtp") return *this;
  Url udp("udp" + name_.substr(3), direction_, options_);
  if (direction_ == Direction::kWrite) udp.options_.try_emplace("pkt_size", concat(kDatagramBytes + RtpHeader::kBytes));
  return udp;
}

std::optional<std::string> Url::option(const char* name) const {
  std::array<char, 32> value{};
  const char* query = protocol_.starts_with("http") || !path_.empty() ? nullptr : std::strchr(url_.c_str(), '?');
  if (query != nullptr && av_find_info_tag(value.data(), value.size(), name, query) != 0) return value.data();
  return options_.contains(name) ? std::optional(options_.at(name)) : std::nullopt;
}

bool Url::listens() const {
  if (protocol_ == "srt") return option("mode").value_or("caller") != "caller";
  if (is_datagram()) return direction_ == Direction::kRead;
  return option("listen").value_or("0") != "0" || number("rtmp_listen") != 0 || option("rtsp_flags") == "listen";
}

double Url::latency_seconds() const {
  const double asked =
      protocol_ == "rist"
          ? number("buffer") / 1e3
          : std::max({number("latency"), number("peerlatency"), number("rcvlatency"), number("tsbpddelay")}) / 1e6;
  return std::clamp(asked, 0.0, 60.0);
}

double Url::linger_seconds() const {
  constexpr double kMargin = 1;  // for the default latency, a round trip and a retransmission
  return protocol_ == "srt" || protocol_ == "rist" ? kMargin + latency_seconds() : 0;
}

Owned<AVIOContext> Url::open(const AVIOInterruptCB& interrupt, int flags) const {
  Dictionary options;
  set_options(options);
  AVIOContext* opened = nullptr;
  flags |= direction_ == Direction::kRead ? AVIO_FLAG_READ : AVIO_FLAG_WRITE;
  check(avio_open2(&opened, for_ffmpeg(), flags, &interrupt, options.get()), "cannot open " + quoted(),
        hint_or(path_.empty() ? "check the URL, and that the other side is running" : "check the path"));
  Owned<AVIOContext> io(opened);
  refuse_unused(options);
  return io;
}

}  // namespace mkmr::media
