#pragma once

#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

// Where a sender's bytes go: a link, a container or the carrier.
class BroadcastSink {
 public:
  virtual ~BroadcastSink() = default;

  // A guess, before the first bytes.
  virtual void expect(double /*bytes_per_second*/) {}
  virtual void write(Bytes bytes) = 0;
  // A flush mark: a receiver should get all so far without waiting for more. The media has come to `seconds`.
  virtual void mark(double /*seconds*/) {}
  // The most that a mark adds to the stream.
  [[nodiscard]] virtual std::size_t mark_bytes() const { return 0; }
  // Passes on what a live receiver would wait for.
  virtual void flush() {}
  // After the last segment of a broadcast.
  virtual void end_stream() {}
};

}  // namespace mkmr::media
