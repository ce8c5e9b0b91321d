#pragma once

#include "filter/transport/hls/playlist_source.hpp"

namespace mkmr::media {

// Reads the segments of a plain playlist, and follows it as it grows. FFmpeg's demuxer ends at the first error page,
// and cannot follow a sender that restarts.
class PlaylistReader : public PlaylistSource {
 public:
  // With `reconnect` it outlasts errors, and for `wait` an end that comes while it is watched.
  PlaylistReader(Url url, const InputOptions& options, Host host);

  [[nodiscard]] const Playlist& playlist() const { return playlist_; }
  Buffer read(std::size_t most) override;
  [[nodiscard]] std::optional<std::int64_t> size() const override {
    return is_recording_ ? std::optional(std::ssize(playlist_.entries) * kNominalBytes) : std::nullopt;
  }
  [[nodiscard]] std::int64_t position() const override {
    return static_cast<std::int64_t>(next_ - playlist_.first_number) * kNominalBytes;
  }
  void seek(std::int64_t offset) override {
    is_open_ = false;
    next_ = playlist_.first_number + offset / kNominalBytes;
  }

 private:
  static constexpr std::int64_t kNominalBytes = 1 << 18;  // of a segment

  void reload(double timeouts);
  bool wait_for_more();

  Url location_ = url_;
  Playlist playlist_;
  bool is_recording_ = false;
  std::uint64_t next_ = 0;
  bool is_open_ = false;  // that segment
  int doubts_ = 0;        // playlists in a row that look like a restart
  bool failing_ = false;
};

}  // namespace mkmr::media
