#pragma once

#include "mkmr/packets.hpp"

namespace mkmr::media {

// Where a sender's packets go: a link, a container or the carrier.
class BroadcastSink {
 public:
  virtual ~BroadcastSink() = default;

  // A guess, before the first packets.
  virtual void expect(double /*bytes_per_second*/) {}
  virtual void write(const Packets& packets) = 0;
  // The most that a flush or a pause adds to the stream.
  [[nodiscard]] virtual std::size_t mark_bytes() const { return 0; }
  // That wait for a link.
  [[nodiscard]] virtual std::size_t queued_bytes() const { return 0; }
  // Live, whenever there is a chance, for what goes by the clock. Not at a constant rate, where its moment would show
  // the media's: there flush() comes at each tick.
  virtual void poll() {}
  // Passes on what a live receiver would wait for.
  virtual void flush() {}
};

}  // namespace mkmr::media
