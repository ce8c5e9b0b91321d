#pragma once

#include "filter/media/bitstream.hpp"
#include "filter/media/track_format.hpp"

namespace mkmr::media {

// A container names a stream's codec parameters once, in its header. This keeps later packets playable under that
// header when their own parameters have changed, without decoding them.
class PacketFitter {
 public:
  // `first` is the stream's first packet, if there is one yet.
  PacketFitter(const TrackFormat& format, const AVPacket* first, const AVOutputFormat& container);

  [[nodiscard]] const TrackFormat& header() const { return header_; }
  // False if the packet has to be decoded and encoded anew.
  [[nodiscard]] bool fits(const TrackFormat& format, const AVPacket* packet) const;
  void fit(const TrackFormat& format, AVPacket& packet);

 private:
  void fit_units(NalCodec codec, bool with_parameters, AVPacket& packet) const;

  TrackFormat header_;
  bool keeps_adts_;
  std::vector<std::uint8_t> extradata_;  // of the packet before
  bool in_band_ = false;                 // key frames must bring their own parameters
  std::size_t length_bytes_ = 0;
  NalConfiguration configuration_;
};

}  // namespace mkmr::media
