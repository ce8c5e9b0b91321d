#pragma once

#include <map>
#include <optional>

#include "filter/receive/output/codec_choice.hpp"
#include "filter/receive/output/opening.hpp"
#include "filter/receive/output/stream_lane.hpp"
#include "filter/receive/output/track_muxer.hpp"

namespace mkmr::media {

// Writes a recipient's tracks to a container. Compressed ones are copied where it can hold them.
class MediaWriter {
 public:
  MediaWriter(const OutputOptions& options, const EncoderOptions& encoders, std::span<const std::string> inputs,
              const Host& host);

  void set_tracks(std::vector<ReceivedTrack> tracks) { tracks_ = std::move(tracks); }
  void write(Item item);
  [[nodiscard]] bool has_media() const { return started_ || !opening_.items.empty(); }
  Output& output() { return output_; }
  // Completes the container. The output is still to be committed.
  void finish();
  // After a failure, leaves what has been written readable if it can.
  void salvage();
  // Whether something that came could not be written.
  [[nodiscard]] bool has_loss() const { return has_loss_; }

 private:
  struct WrittenTrack {
    std::optional<StreamLane> lane;  // empty if it is left out
    std::size_t number = 0;
    bool shows_lead_in = false;
  };

  void start();
  void add_stream(const ReceivedTrack& track, const Item* first);
  void route(Item item);
  void mux(WrittenTrack& stream, const TrackFormat& format, Packet packet);

  Host host_;
  Output output_;
  CodecChoice choice_;
  TrackMuxer muxer_;
  bool started_ = false;
  bool finished_ = false;
  bool has_loss_ = false;
  std::vector<ReceivedTrack> tracks_;
  Opening opening_;
  std::map<TrackId, WrittenTrack> streams_;
};

}  // namespace mkmr::media
