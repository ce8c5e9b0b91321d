#pragma once

#include <map>
#include <optional>

#include "filter/send/input/codec_watch.hpp"
#include "filter/transport/io/custom_io.hpp"
#include "filter/transport/io/watchdog.hpp"

namespace mkmr::media {

// An input's packets, on a clock that does not jump.
class Demuxer {
 public:
  struct Options {
    bool wants_pts = false;  // worth reading ahead for, as the packets are copied
    bool start_at_zero = false;
  };

  Demuxer(const Url& url, const Options& options, const Host& host);

  [[nodiscard]] const AVFormatContext& container() const { return *container_; }
  // Both in microseconds.
  [[nodiscard]] std::optional<std::int64_t> start_time() const { return start_time_; }
  [[nodiscard]] std::int64_t offset() const { return offset_; }
  // Of HLS, the variants that hold no wanted stream are not fetched.
  void fetch_only(const std::function<bool(int)>& is_wanted);
  // Returns an AVERROR code.
  int read(AVPacket& packet);
  // The packets end where that happens.
  [[nodiscard]] bool has_changed_codec() const { return changed_codec_; }

 private:
  void open(bool wants_pts, std::int64_t microseconds);
  void watch_codecs();
  void fill_sound_times(AVPacket& packet);
  void shift(AVPacket& packet);

  Url url_;
  Host host_;
  Watchdog watchdog_;
  Owned<AVIOContext> bytes_;  // of MPEG-TS, which reach the container through the next two
  CodecWatch codecs_;
  std::optional<CustomIo> watched_;
  bool changed_codec_ = false;
  Owned<AVFormatContext> container_;
  std::optional<std::int64_t> start_time_;
  std::int64_t offset_ = 0;
  std::map<int, std::int64_t> next_times_;
  std::map<int, std::pair<std::int64_t, std::int64_t>> last_sound_;  // its stamp as it came, and its end
  std::int64_t latest_ = INT64_MIN;
};

}  // namespace mkmr::media
