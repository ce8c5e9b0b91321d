#pragma once

#include <deque>
#include <map>

#include "filter/receive/output/stream_lane.hpp"

namespace mkmr::media {

// Makes a demuxer's streams of a recipient's tracks, and their packets of the items.
//
// A player keeps to the streams that it chose at the start. So a track that begins where another of its type has ended,
// as after a camera's new PMT, goes on in that one's stream.
class StreamTable {
 public:
  // `added_late` hears of each stream that write() has had to add.
  StreamTable(AVFormatContext& container, Warn warn, std::function<void(const TrackFormat&)> added_late)
      : container_(container), warn_(std::move(warn)), added_late_(std::move(added_late)) {}

  void add(const ReceivedTrack& track, const Item* first);
  [[nodiscard]] bool has(TrackId id) const { return routes_.contains(id); }
  [[nodiscard]] std::vector<TrackId> tracks() const;

  void write(Item item);
  // An item of this track is left out, so its next picture must be a key frame.
  void skip(TrackId id);
  // Gives out all that is held back. Items may follow, from another place in the recording.
  void drain();

  std::deque<Packet> packets;

 private:
  struct DemuxedStream {
    std::optional<StreamLane> lane;
    AVStream* stream = nullptr;
    std::optional<double> last = {};  // the time of its last item
    bool waits_for_key = false;
  };

  void place_newcomer(TrackId id, bool may_wait);
  void send(DemuxedStream& stream, Item item);

  AVFormatContext& container_;
  Warn warn_;
  std::function<void(const TrackFormat&)> added_late_;
  std::deque<DemuxedStream> streams_;
  std::map<TrackId, DemuxedStream*> routes_;
  std::map<TrackId, std::deque<Item>> newcomers_;
  std::map<TrackId, double> ended_;  // when another took their stream
};

}  // namespace mkmr::media
