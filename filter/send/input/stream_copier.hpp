#pragma once

#include <deque>
#include <memory>
#include <optional>

#include "filter/media/track_decoder.hpp"
#include "filter/send/input/rendition.hpp"

namespace mkmr::media {

// Passes a stream's packets on with the codec parameters that hold for them. It starts at a key frame, and where the
// container has not told the parameters, it holds packets back until a decoder has found them.
class StreamCopier {
 public:
  StreamCopier(const TrackFormat& format, Rendition::Sink sink);
  StreamCopier(const StreamCopier&) = delete;
  StreamCopier& operator=(const StreamCopier&) = delete;

  [[nodiscard]] const TrackFormat& format() const { return *format_; }
  // A null packet ends the stream.
  void write(const AVPacket* packet);

 private:
  void follow_parameters(const AVPacket& packet);
  void learn_from_decoder(const AVPacket* packet);

  std::shared_ptr<const TrackFormat> format_;
  Rendition::Sink sink_;
  bool started_ = false;
  Owned<AVBSFContext> extractor_;  // finds parameter sets among the pictures
  std::optional<TrackDecoder> decoder_;
  bool decoded_ = false;
  std::deque<Packet> held_;
};

// Whether the container has told all that a track's description needs.
bool is_complete(const TrackFormat& format);

}  // namespace mkmr::media
