#pragma once

#include <deque>
#include <map>
#include <optional>
#include <set>

#include "filter/media/track_encoder.hpp"
#include "filter/receive/codec_choice.hpp"
#include "filter/receive/decoding_lane.hpp"
#include "filter/receive/packet_fitter.hpp"
#include "filter/receive/track_muxer.hpp"

namespace mkmr::media {

// Writes a recipient's tracks to a container. Compressed ones are copied where it can hold them.
class MediaWriter {
 public:
  MediaWriter(const OutputOptions& options, const EncoderOptions& encoders, std::span<const std::string> inputs,
              const Host& host);

  void set_tracks(std::vector<ReceivedTrack> tracks) { tracks_ = std::move(tracks); }
  void write(Item item);
  [[nodiscard]] bool has_media() const { return started_ || !early_.empty(); }
  Output& output() { return output_; }
  // Completes the container. The output is still to be committed.
  void finish();
  // After a failure, leaves what has been written readable if it can.
  void salvage();
  // Whether something that came could not be written.
  [[nodiscard]] bool has_loss() const { return has_loss_; }

 private:
  // A track's way into its stream: copied, or through the decoder and the encoder.
  struct Stream {
    std::optional<std::size_t> number;  // empty if it is left out
    std::optional<PacketFitter> fitter;
    bool copies = false;
    bool shows_lead_in = false;
    std::optional<DecodingLane> decoding;
    std::optional<TrackEncoder> encoder;
  };

  [[nodiscard]] bool has_waited_enough() const;
  void start();
  void add_stream(const ReceivedTrack& track, const Item* first);
  void open_encoder(Stream& stream, const AVCodec& codec, const TrackFormat& format, AVFieldOrder fields);
  void open_stand_in(Stream& stream, const TrackFormat& format);
  void route(Item item);
  void mux(Stream& stream, const TrackFormat& format, Packet packet);
  static void end_encoding(Stream& stream);

  Host host_;
  Output output_;
  CodecChoice choice_;
  TrackMuxer muxer_;
  bool started_ = false;
  bool finished_ = false;
  bool has_loss_ = false;
  std::vector<ReceivedTrack> tracks_;
  std::deque<Item> early_;  // a track's colours and fields are final only with its first frame
  std::size_t early_bytes_ = 0;
  std::set<TrackId> seen_;
  std::map<TrackId, Stream> streams_;
};

}  // namespace mkmr::media
