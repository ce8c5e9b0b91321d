#pragma once

#include <map>
#include <optional>

#include "filter/transport/url.hpp"

namespace mkmr::media {

// An input's packets, on a clock that does not jump.
class Demuxer {
 public:
  struct Options {
    bool wants_pts = false;  // worth reading ahead for, as the packets are copied
    bool start_at_zero = false;
  };

  Demuxer(const Url& url, const Options& options, const AVIOInterruptCB& interrupt, Warn warn);

  [[nodiscard]] const AVFormatContext& container() const { return *container_; }
  // Both in microseconds.
  [[nodiscard]] std::optional<std::int64_t> start_time() const { return start_time_; }
  [[nodiscard]] std::int64_t offset() const { return offset_; }
  // Returns an AVERROR code.
  int read(AVPacket& packet);

 private:
  void open(bool wants_pts, const AVIOInterruptCB& interrupt, std::int64_t microseconds);
  void shift(AVPacket& packet);

  Url url_;
  Warn warn_;
  Owned<AVFormatContext> container_;
  std::optional<std::int64_t> start_time_;
  std::int64_t offset_ = 0;
  std::map<int, std::int64_t> next_times_;
  std::int64_t latest_ = INT64_MIN;
};

}  // namespace mkmr::media
