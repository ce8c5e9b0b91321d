#pragma once

#include "filter/transport/hls/segment_names.hpp"
#include "filter/transport/hls/uploader.hpp"
#include "filter/transport/io/input_files.hpp"
#include "filter/transport/io/playlist.hpp"

namespace mkmr::media {

// Publishes pieces of MPEG-TS as the segments of a playlist, in a folder or on a web server, by the rules of RFC 8216.
// A playlist that it replaces takes its segments with it. In a folder, a recording does that only once it is complete.
class PlaylistWriter {
 public:
  static constexpr double kSegmentSeconds = 2;

  PlaylistWriter(const OutputOptions& output, const LinkOptions& link, InputFiles inputs, Host host);

  void write(Bytes bytes) { segment_.insert(segment_.end(), bytes.begin(), bytes.end()); }
  [[nodiscard]] bool has_bytes() const { return !segment_.empty(); }
  // Makes a segment of the bytes since the last.
  void cut(double seconds, bool last = false);
  // Before the last cut: the recording is not complete.
  void spare_old() { spares_old_ = true; }
  [[nodiscard]] bool has_dropped() const { return uploader_ && uploader_->has_dropped(); }

 private:
  [[nodiscard]] double end_of_grace() const;
  void store(const std::string& path, Bytes content, bool overwrite);
  std::uint64_t inherit(std::string_view replaced);
  void publish();

  Url url_;
  bool overwrite_;
  bool live_;
  double window_;  // seconds that the playlist keeps, or 0 for all
  InputFiles inputs_;
  Host host_;
  SegmentNames names_;
  Playlist playlist_{.target_seconds = kSegmentSeconds};
  std::string partial_;  // the playlist until then, if there is an old one
  bool spares_old_ = false;
  Buffer segment_;
  std::multimap<double, std::string> leaving_;  // by when each may be deleted
  std::optional<Uploader> uploader_;
};

}  // namespace mkmr::media
