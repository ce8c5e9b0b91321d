#pragma once

#include "filter/transport/hls/segment_names.hpp"
#include "filter/transport/hls/uploader.hpp"
#include "filter/transport/io/input_files.hpp"
#include "filter/transport/io/playlist.hpp"
#include "filter/transport/link/output.hpp"

namespace mkmr::media {

// Publishes pieces of MPEG-TS as the segments of a playlist, in a folder or on a web server, by the rules of RFC 8216.
// A playlist that it replaces takes its segments with it. A recording does that only once it is complete.
class PlaylistWriter {
 public:
  static constexpr double kSegmentSeconds = 2;

  PlaylistWriter(const Output& output, std::optional<double> window, const LinkOptions& link, InputFiles inputs);

  void write(Bytes bytes) { segment_.insert(segment_.end(), bytes.begin(), bytes.end()); }
  [[nodiscard]] bool has_bytes() const { return !segment_.empty(); }
  // Makes a segment of the bytes since the last.
  void cut(double seconds, bool last = false);
  [[nodiscard]] bool has_dropped() const { return uploader_ && uploader_->has_dropped(); }

 private:
  [[nodiscard]] double end_of_grace() const;
  void store(const Url& file, Bytes content, bool overwrite);
  void remove(const std::string& name);
  std::optional<Playlist> inherit(const Url& replaced);
  void publish();

  const Output& output_;
  const Url& url_ = output_.url();
  const Host& host_ = output_.host();
  bool live_;
  double window_;  // seconds that the playlist keeps, or 0 for all
  InputFiles inputs_;
  SegmentNames names_;
  Playlist playlist_{.target_seconds = kSegmentSeconds};
  std::string partial_;  // the playlist's name until then, if there is an old one
  Buffer segment_;
  std::multimap<double, std::string> leaving_;  // by when each may be deleted
  std::optional<Uploader> uploader_;
};

}  // namespace mkmr::media
