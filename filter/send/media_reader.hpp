#pragma once

#include <cstddef>
#include <string>
#include <vector>

#include "filter/media/track_format.hpp"
#include "filter/transport/producer.hpp"
#include "filter/transport/url.hpp"

namespace mkmr::media {

struct MediaStream {
  std::string name;
  TrackFormat format;
};

// An input's first message lists its streams, and each later one is a frame or a packet.
struct MediaMessage {
  std::vector<MediaStream> streams = {};
  double duration = 0;  // in seconds, if it is known

  std::size_t stream = 0;
  Frame frame = {};
  Packet packet = {};
};

struct MediaReaderOptions {
  bool copy = false;
  bool start_at_zero = false;
  int decoder_threads = 0;
  Warn warn = {};
};

// Reads an input to its end, and warns of each stream that it leaves out.
void read_media(const Url& url, const MediaReaderOptions& options, Producer<MediaMessage>& output);

}  // namespace mkmr::media
