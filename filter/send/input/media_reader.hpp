#pragma once

#include <cstddef>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "filter/send/input/rendition.hpp"
#include "filter/transport/io/reader_thread.hpp"
#include "filter/transport/io/url.hpp"

namespace mkmr::media {

// One stream in one quality.
struct MediaFeed {
  std::size_t number;
  std::string name;
  Quality quality;
  TrackFormat format;
  InputStream stream;
};

// An input's first message lists the feeds that are known at once. Each later one has a piece, or news of feeds.
struct MediaMessage {
  std::vector<MediaFeed> started = {};
  std::vector<std::size_t> ended = {};
  std::vector<Error> failures = {};      // of encoders, each of which costs only its own feed
  std::vector<std::string> losses = {};  // of the input, in words
  double duration = 0;                   // in seconds, if it is known

  std::size_t feed = 0;
  Piece piece = {};
};

// The qualities that are wanted of an input. They may change while it is read.
class QualityRequests {
 public:
  void set(std::vector<Qualities> wanted) {
    const std::lock_guard lock(mutex_);
    wanted_ = std::move(wanted);
  }
  // Empty unless set() has been called since.
  std::optional<std::vector<Qualities>> take() {
    const std::lock_guard lock(mutex_);
    return std::exchange(wanted_, std::nullopt);
  }

 private:
  std::mutex mutex_;
  std::optional<std::vector<Qualities>> wanted_;
};

struct MediaReaderOptions {
  RenditionOptions rendition;
  bool start_at_zero = false;
  int decoder_threads = 0;
  std::optional<double> seconds = {};  // to read at most
  Host host = {};
};

// Reads an input to its end. It decodes each stream once, encodes it once for each quality, and warns of each stream
// that it leaves out.
void read_media(const Url& url, const MediaReaderOptions& options, QualityRequests& requests,
                ReaderThread<MediaMessage>& output);

}  // namespace mkmr::media
