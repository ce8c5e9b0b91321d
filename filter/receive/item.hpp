#pragma once

// What passes along the receiving line.

#include <memory>

#include "filter/receive/timeline.hpp"

namespace mkmr::media {

// A longer outage is left as a jump in the timestamps.
inline constexpr double kLongestConcealment = 10;  // seconds
inline constexpr std::uint64_t kMostStandIns = 1200;

// What becomes of compressed media after a loss.
enum class Conceal : std::uint8_t {
  kDecode,  // the decoder gets all that has come, with zeros in the holes
  kHold,    // a packet with holes is dropped, and the picture stands until the next key frame
};

// One of a recipient's tracks. Type and ordinal name it, also after the sender restarts with its tracks in another
// order.
struct ReceivedTrack {
  TrackFormat format;
  std::size_t ordinal = 0;  // among the tracks of its type
  std::string channel = {};

  [[nodiscard]] TrackId id() const { return {format.type, ordinal}; }
};

// A frame or a packet, stamped in its track's time base. With neither, the list of tracks has changed.
struct Item {
  std::shared_ptr<const ReceivedTrack> track;
  Frame frame = {};
  Packet packet = {};
  bool after_restart = false;  // it is the track's first from this sender
  bool after_loss = false;     // packets are missing before it
  bool concealed = false;      // the frame is not exact, or the packet has holes
  Conceal conceal = Conceal::kHold;

  void move_by(std::int64_t ticks) {
    (frame ? frame->pts : packet->pts) += ticks;
    if (packet) packet->dts += ticks;
  }
  [[nodiscard]] double seconds() const {
    return static_cast<double>(frame ? frame->pts : packet->dts) * av_q2d(track->format.time_base);
  }
};

}  // namespace mkmr::media
