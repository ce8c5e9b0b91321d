#pragma once

#include <functional>

#include "core/wire/segment/repair.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {

inline constexpr std::size_t kOpenGroups = 4;

// A group continues the lane of the group before it. Any other starts in a lane of its own, so a stray or forged packet
// does not cut into a segment.
struct LaneBlock {
  std::size_t lane;    // below kOpenGroups
  const Block* block;  // with clear spare bits; null for one that is lost, and where a lane starts over
  int repaired_bits;
};

// What a Scanner needs of a parity code: it reads that code's packets, and gives the blocks of the bare stream.
class ParityReader {
 public:
  using Sink = std::function<void(const LaneBlock&)>;
  // No packet is longer.
  static constexpr std::size_t kMostPacketBytes = 2048;

  virtual ~ParityReader() = default;
  // The first place before `end` where a packet or a bare segment may start, or else `end`.
  [[nodiscard]] virtual std::size_t find_start(const std::uint8_t* bytes, std::size_t from, std::size_t end) const = 0;
  // The same for a header that is sure, which shows that the block around it was cut off.
  [[nodiscard]] virtual std::size_t find_cut(const std::uint8_t* bytes, std::size_t from, std::size_t end) const = 0;
  // Takes bytes where a packet may start. Returns how many it is done with, which is 0 if it needs more.
  virtual std::size_t read(Bytes bytes, const Sink& sink) = 0;
  // Stops waiting, and passes on what it holds. More may follow.
  virtual void flush(const Sink& sink) = 0;
  [[nodiscard]] virtual std::uint64_t rebuilt_blocks() const = 0;
  [[nodiscard]] virtual bool has_packets() const = 0;
};

}  // namespace mkmr
