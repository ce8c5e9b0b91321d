#pragma once

// The one owner of timestamps on the way out. Timeline makes them whole and keeps them going across restarts and
// jumps. MuxerClock then fits them to what a container can hold.

#include <algorithm>
#include <cstdint>
#include <map>
#include <optional>
#include <span>
#include <utility>

#include "filter/media/track_format.hpp"

namespace mkmr::media {

// A track's type, and its place among those of its type.
using TrackId = std::pair<AVMediaType, std::size_t>;

class Timeline {
 public:
  // `offset` is added to the timestamps until a restart, in microseconds.
  explicit Timeline(Warn warn, std::int64_t offset = 0)
      : warn_(std::move(warn)), first_offset_(offset), offset_(offset) {}

  // Empty until the first record after a restart.
  [[nodiscard]] std::optional<std::int64_t> offset() const { return offset_; }

  // The next timestamps have a start of their own. They go on from where these ended.
  void restart();
  // Both timestamps are set afterwards, unless they are of a subtitle.
  void place(TrackId id, const TrackFormat& format, std::int64_t& pts, std::int64_t& dts, std::int64_t& duration);
  // Whether a track has come without any timestamps.
  [[nodiscard]] bool numbers_packets() const {
    return std::ranges::any_of(tracks_, [](const auto& track) { return track.second.warned; });
  }

 private:
  // Times are in microseconds.
  struct Track {
    std::optional<std::int64_t> next_dts;  // as it came, in the track's time base
    std::int64_t shift = 0;
    std::int64_t last = INT64_MIN;
    std::int64_t next = INT64_MIN;
    std::int64_t end = INT64_MIN;
    bool restarted = false;
    bool warned = false;
  };

  void fill(Track& track, const TrackFormat& format, std::int64_t& pts, std::int64_t& dts, std::int64_t duration);

  Warn warn_;
  std::map<TrackId, Track> tracks_;
  std::int64_t first_offset_;
  std::optional<std::int64_t> offset_;
  std::optional<std::int64_t> end_;
};

class MuxerClock {
 public:
  struct First {
    const TrackFormat* format;
    const AVPacket* packet;
  };

  // Chooses one shift for all streams from the packets that the output begins with. None is then earlier than
  // `lead` microseconds.
  MuxerClock(const AVOutputFormat& container, std::span<const First> packets, int lead = 0);

  // By how many microseconds all packets are moved.
  [[nodiscard]] std::int64_t shift() const { return shift_; }
  // Moves a packet from its format's time base to `time_base`, and after the stream's packet before.
  void place(std::size_t index, const TrackFormat& format, AVRational time_base, AVPacket& packet);

 private:
  struct StreamClock {
    std::int64_t shift = 0;  // in microseconds
    std::optional<std::int64_t> last_dts;
  };

  [[nodiscard]] std::int64_t least_shift(const TrackFormat& format, const AVPacket& packet) const;

  const AVOutputFormat& container_;
  int lead_;
  std::int64_t shift_ = 0;  // in microseconds
  std::map<std::size_t, StreamClock> streams_;
};

}  // namespace mkmr::media
