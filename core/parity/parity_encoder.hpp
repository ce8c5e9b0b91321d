#pragma once

#include <memory>

#include "mkmr/packets.hpp"

namespace mkmr {

// The writing half of one parity code. ParityStage documents the calls.
class ParityEncoder {
 public:
  virtual ~ParityEncoder() = default;

  virtual void write(const Packets& segments) = 0;
  virtual void settle() = 0;
  virtual void finish() = 0;
  [[nodiscard]] virtual bool owes_parity() const = 0;
};

// Wraps each block in a packet, and adds parity packets after each group of them.
std::unique_ptr<ParityEncoder> block_encoder(unsigned percent, PacketSink sink);

}  // namespace mkmr
