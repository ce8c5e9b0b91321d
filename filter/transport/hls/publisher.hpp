#pragma once

#include "filter/transport/hls/segment_names.hpp"
#include "filter/transport/hls/uploader.hpp"
#include "filter/transport/io/input_files.hpp"
#include "filter/transport/io/playlist.hpp"
#include "filter/transport/link/output.hpp"

namespace mkmr::media {

// Keeps an output's playlist and the files beside it, in a folder or on a web server, by the rules of RFC 8216.
// A playlist that it replaces takes its files with it. A recording does that only once it is complete.
class Publisher {
 public:
  Publisher(const Output& output, std::optional<double> window, const LinkOptions& link, InputFiles inputs);

  // Seconds that a playlist keeps, or 0 for all.
  [[nodiscard]] double window() const { return window_; }
  [[nodiscard]] const SegmentNames& names() const { return names_; }
  // The numbers that a playlist has to go on from.
  [[nodiscard]] const Playlist& successor() const { return successor_; }
  [[nodiscard]] bool has_dropped() const { return uploader_ && uploader_->has_dropped(); }

  void put(const std::string& name, Buffer content);
  // Replaces a playlist beside the output's in one step.
  void publish(const std::string& name, const std::string& text);
  // No playlist names it any more. It stays for those who have an older one.
  void retire(const std::string& name) { leaving_.emplace(end_of_grace(), name); }
  void remove(const std::string& name);
  // The output's own. `text` is told what is still to be deleted, and has to name that for the next sender.
  void publish_main(bool ended, const std::function<std::string(std::vector<std::string>)>& text);

 private:
  [[nodiscard]] double end_of_grace() const;
  void store(const Url& file, Bytes content, bool overwrite);
  [[nodiscard]] std::optional<Playlist> load(const Url& url) const;
  std::optional<Playlist> inherit(const Url& replaced);

  const Output& output_;
  const Url& url_ = output_.url();
  const Host& host_ = output_.host();
  bool live_;
  double window_;
  InputFiles inputs_;
  SegmentNames names_;
  Playlist successor_;
  std::string partial_;                         // the playlist's name until then, if there is an old one
  std::string published_;                       // its text
  std::multimap<double, std::string> leaving_;  // by when each may be deleted
  std::optional<Uploader> uploader_;
};

}  // namespace mkmr::media
