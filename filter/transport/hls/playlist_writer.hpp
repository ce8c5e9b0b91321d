#pragma once

#include <cmath>

#include "filter/transport/hls/publisher.hpp"

namespace mkmr::media {

// Publishes pieces of MPEG-TS as the segments of a playlist.
class PlaylistWriter {
 public:
  static constexpr double kSegmentSeconds = 2;

  PlaylistWriter(const Output& output, std::optional<double> window, const LinkOptions& link, InputFiles inputs)
      : publisher_(output, window, link, std::move(inputs)) {
    playlist_.target_seconds = kSegmentSeconds;
  }

  void write(Bytes bytes) { segment_.insert(segment_.end(), bytes.begin(), bytes.end()); }
  [[nodiscard]] bool has_bytes() const { return !segment_.empty(); }
  [[nodiscard]] bool has_dropped() const { return publisher_.has_dropped(); }

  // Makes a segment of the bytes since the last.
  void cut(double seconds, bool last = false) {
    if (const std::size_t size = segment_.size(); size != 0) {
      playlist_.entries.push_back({publisher_.names().of(playlist_.end_number()), seconds});
      publisher_.put(playlist_.entries.back().uri, std::exchange(segment_, {}));
      segment_.reserve(size);
    }
    // 6.2.2: a playlist lasts three target durations.
    const double count = std::max(std::ceil(publisher_.window() / kSegmentSeconds), 3.0);
    for (; publisher_.window() > 0 && static_cast<double>(playlist_.entries.size()) > count; ++playlist_.first_number) {
      publisher_.retire(playlist_.entries.front().uri);
      playlist_.entries.pop_front();
    }
    playlist_.ended = last;
    publisher_.publish_main(last, [this](std::vector<std::string> leaving) {
      playlist_.leaving = std::move(leaving);
      return playlist_.text();
    });
  }

 private:
  Publisher publisher_;
  Playlist playlist_ = publisher_.successor();
  Buffer segment_;
};

}  // namespace mkmr::media
