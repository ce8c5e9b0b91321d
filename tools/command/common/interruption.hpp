#pragma once

#include "filter/transport/forms/broadcast_writer.hpp"
#include "tools/command/common/console.hpp"

namespace mkmr::cli {

// Decides what a signal means. It is the normal end of a live feed, of a link, and of a pipe or a playlist that is
// written at the media's own speed. Anything else it cuts short, which is a failure and replaces no file.
class Interruption {
 public:
  explicit Interruption(bool reads_live, bool is_paced = false)
      : stops_recording_(interrupted() && !reads_live), is_paced_(is_paced) {}

  // Before the output is finished. These return whether it is cut short.
  bool cuts(media::Output& output) {
    has_cut_ = stops_recording_ && !is_on_air(output.url());
    if (has_cut_) output.spare_old_file();
    return has_cut_;
  }
  // A file beside a link holds all that was on air.
  bool cuts(media::BroadcastWriter& writer) {
    has_cut_ = stops_recording_ && !writer.has_output([this](const media::Url& url) { return is_on_air(url); });
    if (has_cut_) writer.spare_old_files();
    return has_cut_;
  }

  // After that, so that what was written can be read.
  void fail_if_cut() const {
    if (has_cut_) throw Error("stopped before the end of the input, so the output is not complete");
  }

 private:
  [[nodiscard]] bool is_on_air(const media::Url& url) const {
    return (url.is_network() && !url.is_web()) || (is_paced_ && !url.broadcast_traits().seekable);
  }

  bool stops_recording_;
  bool is_paced_;
  bool has_cut_ = false;
};

}  // namespace mkmr::cli
