#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "core/parity/group.hpp"

namespace mkmr {

inline constexpr std::size_t kOpenGroups = 4;

// A group continues the lane of the group before it. Any other starts in a lane of its own, so a stray or forged packet
// does not cut into a segment.
struct LaneBlock {
  std::size_t lane;    // below kOpenGroups
  const Block* block;  // with clear spare bits; null for one that is lost, and where a lane starts over
  int repaired_bits;
};

// Puts packets back in order and rebuilds lost ones. Blocks pass at once while there is no hole before them.
class ParityReader {
 public:
  using Sink = std::function<void(const LaneBlock&)>;

  // Whether a packet's block would be of use. Call it once for each header.
  bool needs(const PacketHeader& header, const Sink& sink);
  // Takes the block of the header that it last said it needs.
  void add(const PacketHeader& header, const void* block, int repaired_bits, const Sink& sink);
  // Stops waiting, and passes on what it holds. The groups may still go on.
  void flush(const Sink& sink);

  [[nodiscard]] std::uint64_t rebuilt_blocks() const { return rebuilt_blocks_; }
  [[nodiscard]] bool has_packets() const { return clock_ != 0; }

 private:
  struct Open {
    Group group;
    std::size_t lane = 0;
    std::uint64_t number = 0;
    std::uint64_t packets = 0;
    std::uint64_t last_seen = 0;  // by clock_
    std::size_t next = 0;         // the block to pass on
    bool started = false;
    bool given_up = false;

    [[nodiscard]] bool precedes(std::uint64_t other) const { return (number + 1) % kGroupNumbers == other; }
  };

  Open& open(std::uint64_t number, const Sink& sink);
  bool start(std::size_t position, const Sink& sink);
  void pass_on(const Sink& sink);
  static void pass_on(Open& open, const Sink& sink);
  static void rewind(Open& open, std::size_t index, const Sink& sink);

  std::vector<Open> groups_;  // in the order of their first packets
  std::uint64_t clock_ = 0;   // counts packets
  std::uint64_t rebuilt_blocks_ = 0;
};

}  // namespace mkmr
