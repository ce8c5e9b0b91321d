#pragma once

#include "filter/transport/hls/segment_names.hpp"
#include "filter/transport/hls/uploader.hpp"
#include "filter/transport/io/input_files.hpp"
#include "filter/transport/io/playlist.hpp"

namespace mkmr::media {

// Publishes pieces of MPEG-TS as the segments of a playlist, in a folder or on a web server, by the rules of RFC 8216.
class PlaylistWriter {
 public:
  static constexpr double kSegmentSeconds = 2;

  struct Options {
    double window = 0;  // seconds that the playlist keeps, or 0 for all
    bool live = false;
    bool overwrite = false;
    bool reconnect = false;
    InputFiles inputs = {};
  };

  PlaylistWriter(Url url, const Options& options, Host host);

  void write(Bytes bytes) { segment_ += text_of(bytes); }
  [[nodiscard]] bool has_bytes() const { return !segment_.empty(); }
  // Makes a segment of the bytes since the last.
  void cut(double seconds, bool last = false);
  [[nodiscard]] bool has_dropped() const { return uploader_ && uploader_->has_dropped(); }

 private:
  void store(const std::string& place, std::string content, bool overwrite);
  void remove_expired();

  Url url_;
  Options options_;
  Host host_;
  SegmentNames names_;
  Playlist playlist_{.target_seconds = kSegmentSeconds};
  std::string segment_;
  std::deque<std::pair<double, std::string>> leaving_;  // when each may be deleted
  std::optional<Uploader> uploader_;
};

}  // namespace mkmr::media
