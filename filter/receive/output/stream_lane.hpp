#pragma once

#include <functional>
#include <optional>

#include "filter/media/track_encoder.hpp"
#include "filter/receive/decoding_lane.hpp"
#include "filter/receive/output/packet_fitter.hpp"

namespace mkmr::media {

// A track's way into a stream whose header cannot change: copied, or through a decoder and an encoder.
class StreamLane {
 public:
  using Sink = std::function<void(const TrackFormat&, Packet)>;

  // It copies, by the rules of that container. `first` is the track's first item, if there is one yet.
  StreamLane(const AVOutputFormat& container, const TrackFormat& format, const Item* first, Sink sink, Warn warn);
  StreamLane(const StreamLane&) = delete;
  StreamLane& operator=(const StreamLane&) = delete;

  // These two come before the first item.
  void encode_with(const AVCodec& codec, CodecOptions options = {});
  // Lets it encode copied video that changes to another codec, which a live receiver may have no time for.
  void allow_other_codecs() { allows_other_codecs_ = true; }

  [[nodiscard]] const TrackFormat& header() const { return fitter_->header(); }
  void write(Item item);
  // Gives out what the decoder and the encoder hold. A later item starts them anew.
  void drain();

 private:
  void open_encoder(const AVCodec& codec, const TrackFormat& format, CodecOptions options);
  void open_stand_in(const TrackFormat& format);
  void emit(const TrackFormat& format, Packet packet);

  const AVOutputFormat& container_;
  TrackFormat decoded_;
  AVFieldOrder fields_;
  Sink sink_;
  Warn warn_;
  const AVCodec* codec_ = nullptr;  // null if it copies
  CodecOptions options_;
  bool allows_other_codecs_ = false;
  std::optional<PacketFitter> fitter_;
  std::optional<DecodingLane> decoding_;
  std::optional<TrackEncoder> encoder_;
};

}  // namespace mkmr::media
