#pragma once

#include <string>

#include "filter/media/av.hpp"
#include "filter/transport/io/output_options.hpp"
#include "filter/transport/io/traits.hpp"

namespace mkmr::media {

inline constexpr const char* kAuthorityHint =
    "if its certificate is from an authority of your own, name that with --ca-file, or in FFmpeg's programs -ca_file";

bool has_option(const AVClass* owner, const std::string& name);
UsageError unused_option(const std::string& name, const std::string& place);

// A place to read or write, as the user named it: a path, "-", or a URL of one of FFmpeg's protocols, and its options.
class Url {
 public:
  enum class Direction { kRead, kWrite };

  Url(std::string name, Direction direction, UserOptions options = {});

  // For messages: in quotes, and without "file:" or the password or query that a URL may hold.
  [[nodiscard]] std::string quoted() const;
  // The same without the quotes.
  [[nodiscard]] std::string shown() const;
  [[nodiscard]] const char* for_ffmpeg() const { return url_.c_str(); }
  // Empty unless it is in the file system.
  [[nodiscard]] const std::string& path() const { return path_; }
  // The path of a file, or that on a web server.
  [[nodiscard]] std::string resource() const;
  // What a playlist at this place names. On the same server it gets the query, which may be a signature.
  [[nodiscard]] Url beside(const std::string& uri) const;
  // Of a playlist or a script in the file system, and else empty.
  [[nodiscard]] std::string local_text() const;
  [[nodiscard]] const std::string& protocol() const { return protocol_; }
  [[nodiscard]] bool is_standard_stream() const { return url_ == "pipe:" || url_ == "pipe:0" || url_ == "pipe:1"; }
  [[nodiscard]] bool is_network() const { return is_network_url(url_) || is_sdp(); }
  [[nodiscard]] bool is_datagram() const { return is_datagram_protocol(protocol_); }
  // It tells when the other side hangs up.
  [[nodiscard]] bool has_connections() const { return is_one_of(protocol_.c_str(), "tcp,unix,srt"); }
  // A link that a sender can leave and come back to.
  [[nodiscard]] bool is_link() const { return is_datagram() || has_connections(); }
  // It waits for a peer to come, and calls nobody.
  [[nodiscard]] bool listens() const;
  [[nodiscard]] bool has_timeout() const {
    return option("timeout") || option("listen_timeout") || option("rw_timeout");
  }
  [[nodiscard]] bool is_web() const { return is_one_of(protocol_.c_str(), "http,https") && !listens(); }
  // By its content where that can be looked at, and otherwise by its name.
  [[nodiscard]] bool is_playlist() const { return is_playlist_; }
  // A file for FFmpeg's concat demuxer.
  [[nodiscard]] bool is_concat_script() const { return is_concat_script_; }
  [[nodiscard]] const Traits& traits() const { return traits_; }
  // A playlist that holds a broadcast is followed as it grows.
  [[nodiscard]] Traits broadcast_traits() const { return is_playlist_ ? Traits{.may_stall = true} : traits_; }

  [[nodiscard]] const UserOptions& options() const { return options_; }
  // Of the query, unless that is for a web server, or else of the options.
  [[nodiscard]] std::optional<std::string> option(const char* name) const;
  [[nodiscard]] double number(const char* name) const {
    return std::strtod(option(name).value_or("0").c_str(), nullptr);
  }
  // Whether its link has the option.
  [[nodiscard]] bool takes(const std::string& option) const;
  // These go by the options. Certificates are checked unless the user says otherwise.
  [[nodiscard]] bool allows(const char* protocol) const;
  [[nodiscard]] bool verifies() const { return !is_one_of(option("tls_verify").value_or("1").c_str(), "0,false"); }
  // Adds the options, and defaults that suit a broadcast. Throws for a check that FFmpeg cannot make.
  void set_options(Dictionary& options) const;
  // Throws for one of the user's that FFmpeg has left there.
  void refuse_unused(Dictionary& left) const;
  // For the files that a demuxer opens, as that for HLS would leave out TLS and trying again. This must outlive it.
  void pass_options_on(AVFormatContext& container) const;
  [[nodiscard]] Owned<AVIOContext> open(const AVIOInterruptCB& interrupt, int flags = 0) const;
  // For when FFmpeg cannot open it. That tells of a certificate only in its log.
  [[nodiscard]] const char* hint_or(const char* usual) const;
  // The UDP under an RTP URL. FFmpeg's RTP wants whole packets, and takes some ciphertext for control packets.
  [[nodiscard]] Url without_rtp() const;
  // What the URL asks for, or else 0.
  [[nodiscard]] double latency_seconds() const;
  // How long a sender must stay after its last byte, because the link delivers that only after its latency.
  [[nodiscard]] double linger_seconds() const;

 private:
  // The file that describes an RTP feed.
  [[nodiscard]] bool is_sdp() const { return direction_ == Direction::kRead && path_.ends_with(".sdp"); }

  std::string name_;
  Direction direction_;
  UserOptions options_;
  std::string url_;
  std::string protocol_;
  std::string path_;
  Traits traits_;
  bool is_playlist_ = false;
  bool is_concat_script_ = false;
};

}  // namespace mkmr::media
