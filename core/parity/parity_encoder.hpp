#pragma once

#include <cmath>
#include <memory>

#include "mkmr/packets.hpp"

namespace mkmr {

// The writing half of one parity code. ParityStage documents the calls.
class ParityEncoder {
 public:
  struct Moment {
    double now = 0;
    bool live = false;
    std::size_t queued_bytes = 0;
  };

  virtual ~ParityEncoder() = default;

  virtual void write(const Packets& segments, const Moment& moment) = 0;
  // Returns whether it has sent any.
  virtual bool poll(const Moment& moment) = 0;
  virtual void settle() = 0;
  virtual void finish() = 0;
  // The same, but it may leave the rest to poll().
  virtual void end() { finish(); }
  [[nodiscard]] virtual bool owes_parity() const = 0;
  // Returns false if that takes a new encoder.
  virtual bool set_percent(unsigned /*percent*/) { return false; }
  [[nodiscard]] virtual double deadline() const { return HUGE_VAL; }
  [[nodiscard]] virtual double backlog() const { return 0; }
  [[nodiscard]] virtual std::uint64_t drops() const { return 0; }
};

// Wraps each block in a packet, and adds parity packets after each group of them.
std::unique_ptr<ParityEncoder> block_encoder(unsigned percent, double max_delay, PacketSink sink);
// Puts parity cells between the data cells.
std::unique_ptr<ParityEncoder> sliding_encoder(unsigned percent, PacketSink sink);
// The same at a fixed rate, with as many as the data cells leave room for.
std::unique_ptr<ParityEncoder> filling_encoder(double cells_per_second, unsigned least_percent, PacketSink sink);

}  // namespace mkmr
