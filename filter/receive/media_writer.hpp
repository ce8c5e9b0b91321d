#pragma once

#include <deque>
#include <map>
#include <optional>
#include <set>

#include "filter/media/track_decoder.hpp"
#include "filter/media/track_encoder.hpp"
#include "filter/receive/receiver.hpp"
#include "filter/transport/muxer.hpp"

namespace mkmr::media {

// FFmpeg's names. Empty ones leave the choice to the container.
struct EncoderOptions {
  std::string video;
  std::string audio;
};

// Writes a recipient's tracks to a container. Compressed ones are copied where it can hold them.
class MediaWriter {
 public:
  MediaWriter(const OutputOptions& options, const EncoderOptions& encoders, std::span<const std::string> inputs,
              const Host& host);

  void set_tracks(std::vector<ReceivedTrack> tracks) { tracks_ = std::move(tracks); }
  void write(Item item);
  [[nodiscard]] bool has_media() const { return muxer_ || !early_.empty(); }
  Output& output() { return output_; }
  // Completes the container. The output is still to be committed.
  void finish();
  // After a failure, leaves what has been written readable if it can.
  void salvage();
  [[nodiscard]] bool missed_a_track() const { return missed_a_track_; }

 private:
  using TrackId = std::pair<AVMediaType, std::size_t>;

  struct Lane {
    TrackFormat format;
    AVStream* stream = nullptr;
    std::optional<TrackDecoder> decoder;
    std::optional<TrackEncoder> encoder;
    std::optional<std::int64_t> last_dts;
    std::int64_t last_time = INT64_MIN;  // these three in microseconds
    std::int64_t next_time = INT64_MIN;
    std::int64_t shift = 0;
  };

  static TrackId id_of(const ReceivedTrack& track) { return {track.format.type, track.ordinal}; }
  void start();
  void add_lane(const ReceivedTrack& track, const AVFrame* first_frame);
  [[nodiscard]] bool can_copy(const TrackFormat& format) const;
  [[nodiscard]] const AVCodec* encoder_for(const TrackFormat& format) const;
  void copy_parameters(const TrackFormat& format, AVStream& stream) const;
  void route(Item item);
  void keep_time_going(Lane& lane, const Item& item);
  static void start_decoder(Lane& lane);
  static void follow_change(Lane& lane, Item& item);
  void mux(Lane& lane, Packet packet, AVRational time_base);

  Output output_;
  Warn warn;
  bool overwrite_;
  bool missed_a_track_ = false;
  const AVOutputFormat& format_;
  EncoderOptions encoders_;
  std::vector<ReceivedTrack> tracks_;
  std::deque<Item> early_;  // what came before the output could be set up
  std::size_t early_bytes_ = 0;
  std::set<TrackId> seen_;
  std::optional<Muxer> muxer_;
  std::map<TrackId, Lane> lanes_;  // one without a stream is left out
};

}  // namespace mkmr::media
