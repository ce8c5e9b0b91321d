#pragma once

#include "filter/transport/io/playlist.hpp"
#include "filter/transport/link/source.hpp"

namespace mkmr::media {

// Reads the segments of a plain playlist, and follows it as it grows. FFmpeg's demuxer ends at the first error page,
// and cannot follow a sender that restarts.
class PlaylistReader {
 public:
  struct Options {
    bool from_live_edge = false;
    bool reconnect = false;           // outlast errors, and an end that comes while it is watched
    std::optional<double> wait = {};  // with that: for so many seconds
  };

  PlaylistReader(Url url, const Options& options, Host host);

  [[nodiscard]] bool is_plain() const { return playlist_.is_plain; }
  // Empty at the end, and valid until the next call.
  Bytes read(std::size_t most);

  // These count segments. A playlist that may still grow has no length.
  [[nodiscard]] std::optional<std::int64_t> length() const {
    return is_recording_ ? std::optional(std::ssize(playlist_.entries)) : std::nullopt;
  }
  [[nodiscard]] std::int64_t position() const { return static_cast<std::int64_t>(next_ - playlist_.first_number); }
  void seek(std::int64_t segment) {
    source_.reset();
    next_ = playlist_.first_number + segment;
  }

 private:
  void open(const Url& url);
  void load();
  bool wait_for_more();

  Url url_;
  Url location_;  // after redirects
  Options options_;
  Host host_;
  Playlist playlist_;
  bool is_recording_ = false;
  std::uint64_t next_ = 0;
  int tries_ = 0;  // of the next segment
  bool failing_ = false;
  std::optional<Watchdog> watchdog_;
  std::optional<Source> source_;
};

}  // namespace mkmr::media
