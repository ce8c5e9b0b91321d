#pragma once

#include <functional>
#include <map>

#include "filter/graph/sent_piece.hpp"
#include "filter/media/track_format.hpp"

namespace mkmr::media {

// Keeps a received track in step with what is known to have been sent, whatever is lost: a missing picture is the one
// before, or grey before the first, and missing sound is silence. Times are in the format's time base.
class StandIns {
 public:
  using Sink = std::function<void(Frame frame, bool concealed)>;

  // Before all else, and again for another output. What is expected stays.
  void start(const TrackFormat& format, Sink sink);

  void expect(const SentPiece& piece);
  void write(Frame frame, bool concealed);
  // Gives up on what was sent long ago, since the frames that it is to be compared with wait meanwhile.
  void catch_up();
  void finish() { fill_until(INT64_MAX); }

 private:
  struct Expected {
    std::int64_t duration;
    std::uint64_t bytes_before;
  };

  void fill_until(std::int64_t pts);
  void send_picture(std::int64_t pts, std::int64_t duration);
  void send_silence(std::int64_t start, std::int64_t end);

  TrackFormat format_;
  Sink sink_;
  std::map<std::int64_t, Expected> expected_;  // by their time
  std::uint64_t sent_bytes_ = 0;
  std::int64_t given_up_until_ = INT64_MIN;
  std::int64_t sound_until_ = INT64_MIN;
  Frame picture_;
};

}  // namespace mkmr::media
