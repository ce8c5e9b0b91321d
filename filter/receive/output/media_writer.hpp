#pragma once

#include <map>
#include <optional>

#include "filter/receive/extras.hpp"
#include "filter/receive/output/codec_choice.hpp"
#include "filter/receive/output/opening.hpp"
#include "filter/receive/output/stream_lane.hpp"
#include "filter/receive/output/subtitle_converter.hpp"
#include "filter/receive/output/track_muxer.hpp"

namespace mkmr::media {

// Writes a recipient's tracks to a container. Compressed ones are copied where it can hold them.
class MediaWriter {
 public:
  MediaWriter(const OutputOptions& options, const EncoderOptions& encoders, std::span<const std::string> inputs,
              const Host& host);

  void set_tracks(std::vector<ReceivedTrack> tracks) { tracks_ = std::move(tracks); }
  void set_extras(Extras extras);
  // Before the first item: the output is to open even if the process is killed.
  void set_live() { muxer_.set_live(); }
  void write(Item item);
  [[nodiscard]] bool has_media() const { return started_ || !opening_.items.empty(); }
  Output& output() { return output_; }
  // Completes the container. The output is still to be committed.
  void finish();
  // After a failure, leaves what has been written readable if it can.
  void salvage();
  // Whether something that came could not be written.
  [[nodiscard]] bool has_loss() const { return has_loss_ || muxer_.has_loss(); }

 private:
  struct WrittenTrack {
    // It has one of these two, unless it is left out.
    std::optional<StreamLane> lane;
    std::optional<SubtitleConverter> converter;
    std::size_t number = 0;
    bool shows_lead_in = false;
    bool has_failed = false;  // to convert a subtitle
  };

  void start();
  void add_stream(const ReceivedTrack& track, const Item* first);
  void add_attachments();
  void leave_out(const std::string& what, const std::string& cause);
  void leave_out_for_lack_of_place(const std::string& what, const char* option);
  void route(Item item);
  void convert_subtitle(WrittenTrack& stream, const Item& item);
  void mux(WrittenTrack& stream, const TrackFormat& format, Packet packet);

  Host host_;
  Output output_;
  CodecChoice choice_;
  TrackMuxer muxer_;
  bool started_ = false;
  bool finished_ = false;
  bool has_packets_ = false;
  bool has_loss_ = false;
  std::vector<ReceivedTrack> tracks_;
  Extras extras_;
  Attachments attachments_seen_;
  Opening opening_;
  std::map<TrackId, WrittenTrack> streams_;
};

}  // namespace mkmr::media
