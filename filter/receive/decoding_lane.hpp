#pragma once

#include <functional>
#include <optional>

#include "filter/media/track_decoder.hpp"
#include "filter/receive/item.hpp"

namespace mkmr::media {

// The tracks as they come out of their lanes. Subtitles are left out.
std::vector<ReceivedTrack> as_decoded(std::vector<ReceivedTrack> tracks);

// Makes frames of one track's items. After a loss it repeats the last picture for those that are missing or held, and
// fills sound with silence, so that both stay in step.
class DecodingLane {
 public:
  using Sink = std::function<void(Item)>;

  DecodingLane(Sink sink, Warn warn) : sink_(std::move(sink)), warn_(std::move(warn)) {}

  void write(Item item);
  void finish();

 private:
  void accept(Frame frame, const TrackFormat& format);
  void fill_until(std::int64_t pts);
  void emit(Frame frame, bool concealed);
  void drain();

  Sink sink_;
  Warn warn_;
  std::shared_ptr<const ReceivedTrack> input_;
  std::shared_ptr<const ReceivedTrack> output_;
  std::optional<TrackDecoder> decoder_;
  Frame last_;
  std::int64_t next_pts_ = 0;
  std::int64_t step_ = 0;                   // between pictures
  std::int64_t first_exact_ = INT64_MIN;    // pictures before a key frame's may refer to what was lost
  std::int64_t skipped_until_ = INT64_MIN;  // the latest picture that waited for a key frame
  std::int64_t inexact_until_ = INT64_MIN;  // the whole key frame after a loss that is decoded through
  bool has_holes_ = false;                  // so the decoder is expected to complain
  bool has_gap_ = false;
  bool waits_for_key_ = false;
  bool draining_ = false;
};

}  // namespace mkmr::media
