#pragma once

#include <functional>
#include <map>
#include <optional>

#include "filter/media/track_decoder.hpp"
#include "filter/receive/receiver.hpp"

namespace mkmr::media {

// Decodes compressed tracks, so that every track comes as frames. After a loss it holds the last picture until the
// next key frame, and fills sound with silence, so that both stay in step. Subtitles are left out.
class Playout {
 public:
  using Sink = std::function<void(Item)>;

  // `statistics` are for the frames' metadata.
  Playout(const Statistics& statistics, Sink sink, Warn warn)
      : statistics_(statistics), sink_(std::move(sink)), warn_(std::move(warn)) {}

  // The tracks as they come out.
  static std::vector<ReceivedTrack> decoded(std::vector<ReceivedTrack> tracks);
  void write(Item item);
  void finish();

 private:
  struct Lane {
    std::shared_ptr<const ReceivedTrack> input;
    std::shared_ptr<const ReceivedTrack> output;
    std::optional<TrackDecoder> decoder;
    Frame last;
    std::int64_t next_pts = 0;
    std::int64_t step = 0;                 // between pictures
    std::int64_t first_exact = INT64_MIN;  // pictures before a key frame's may refer to what was lost
    bool has_gap = false;
    bool waits_for_key = false;
    bool draining = false;
  };

  void accept(Lane& lane, Frame frame, const TrackFormat& format);
  void fill_until(Lane& lane, std::int64_t pts);
  void emit(Lane& lane, Frame frame, bool concealed);
  static void drain(Lane& lane);

  const Statistics& statistics_;
  Sink sink_;
  Warn warn_;
  std::map<TrackId, Lane> lanes_;
};

}  // namespace mkmr::media
