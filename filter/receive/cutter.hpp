#pragma once

#include <deque>
#include <functional>
#include <map>
#include <optional>

#include "filter/receive/item.hpp"

namespace mkmr::media {

// The time from which the start of a cut is counted, given a recording's first item. In microseconds.
std::int64_t origin_of(const Item& first);

// Cuts a part out of a recipient's tracks, and moves it to start at zero. Frames are cut exactly. Packets start at the
// key frame before, and those outside the part are marked to be decoded but not shown. Subtitles are shortened.
class Cutter {
 public:
  using Sink = std::function<void(Item)>;

  // In seconds. Without `origin`, the first item gives it.
  Cutter(double start, std::optional<double> length, std::optional<std::int64_t> origin, Sink sink);

  void set_tracks(std::span<const ReceivedTrack> tracks);
  void write(Item item);
  // After the first item.
  void cut(FileTags& file) const;
  // A track that lags far behind is given up, unless it may have a gap that only its next record would show.
  [[nodiscard]] bool is_done(bool awaits_all) const;

 private:
  struct TrackCut {
    std::deque<Item> before;  // packets that those after the start may depend on
    bool started = false;
    bool done = false;
  };

  void emit(Item item);
  [[nodiscard]] std::int64_t start() const { return av_sat_add64(*origin_, offset_); }

  std::int64_t offset_;
  std::int64_t length_;
  std::optional<std::int64_t> origin_;
  Sink sink_;
  std::map<TrackId, TrackCut> cuts_;
  bool far_past_end_ = false;
};

}  // namespace mkmr::media
