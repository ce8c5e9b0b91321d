#pragma once

#include "filter/transport/io/playlist.hpp"
#include "filter/transport/link/source.hpp"

namespace mkmr::media {

// Reads the segments of a plain playlist, and follows it as it grows. FFmpeg's demuxer ends at the first error page,
// and cannot follow a sender that restarts.
class PlaylistReader {
 public:
  // With `reconnect` it outlasts errors, and for `wait` an end that comes while it is watched.
  PlaylistReader(Url url, const InputOptions& options, Host host);

  [[nodiscard]] bool is_plain() const { return playlist_.is_plain; }
  // Empty at the end.
  Buffer read(std::size_t most);

  // These count segments. A playlist that may still grow has no length.
  [[nodiscard]] std::optional<std::int64_t> length() const {
    return is_recording_ ? std::optional(std::ssize(playlist_.entries)) : std::nullopt;
  }
  [[nodiscard]] std::int64_t position() const { return static_cast<std::int64_t>(next_ - playlist_.first_number); }
  void seek(std::int64_t segment) {
    is_open_ = false;
    next_ = playlist_.first_number + segment;
  }

 private:
  void open(const Url& url, double timeouts);
  Buffer read_open(std::size_t most) { return web_ ? web_->read() : file_->read(most); }
  void load(double timeouts);
  bool wait_for_more();

  Url url_;
  Url location_;  // after redirects
  InputOptions options_;
  Host host_;
  Playlist playlist_;
  bool is_recording_ = false;
  std::uint64_t next_ = 0;
  bool is_open_ = false;  // that segment
  int doubts_ = 0;        // playlists in a row that look like a restart
  bool failing_ = false;
  std::optional<HttpClient> web_;
  Watchdog watchdog_{url_, host_};
  std::optional<Source> file_;
};

}  // namespace mkmr::media
