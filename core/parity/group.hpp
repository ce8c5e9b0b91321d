#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/parity/erasure_code.hpp"
#include "core/parity/packet.hpp"

namespace mkmr {

// The packets of one group that have come, and the blocks rebuilt from them. Anyone can forge a packet, so data that
// arrives always outranks what parity claims.
class Group {
 public:
  // Starts over, and keeps the memory.
  void clear();

  // Returns the first block that turned out to be wrongly rebuilt and is now withdrawn, or else kMaxGroupBlocks.
  std::size_t add_data(std::size_t index, const void* block, int repaired_bits);
  // Takes note of the group's size, and says whether the packet's block is of any use.
  bool needs_parity(const PacketHeader& header);
  // For a packet that it needs. Returns the number of blocks that it rebuilt.
  std::size_t add_parity(const PacketHeader& header, const void* block);
  // The same after add_data(), since a late block may be the last that its codeword lacked.
  std::size_t rebuild_with(std::size_t index);

  [[nodiscard]] bool has(std::size_t index) const { return index < end_ && origins_[index] != Origin::kMissing; }
  // With clear spare bits.
  [[nodiscard]] const Block& block(std::size_t index) const { return blocks_[index]; }
  // A rebuilt block counts as one.
  [[nodiscard]] int repaired_bits(std::size_t index) const { return repaired_bits_[index]; }
  // One past the last block that it has.
  [[nodiscard]] std::size_t end() const { return end_; }
  [[nodiscard]] bool ends_at(std::size_t index) const;

 private:
  enum class Origin : std::uint8_t { kMissing, kArrived, kRebuilt };
  // The parity packets that agree on the group's size.
  struct Claim {
    GroupLayout layout;
    std::size_t packets = 0;
    std::array<std::vector<ParityShard>, kMaxDepth> codewords = {};
  };

  Claim& claim_for(std::size_t data_count);
  [[nodiscard]] std::size_t count_missing(GroupLayout layout, std::size_t codeword) const;
  std::size_t rebuild(Claim& claim, std::size_t codeword);
  Block& place(std::size_t index, Origin origin, int repaired_bits);
  std::size_t withdraw_rebuilt();

  std::vector<Block> blocks_;
  std::array<Origin, kMaxGroupBlocks> origins_{};
  std::array<std::uint8_t, kMaxGroupBlocks> repaired_bits_{};
  std::size_t end_ = 0;
  std::size_t arrived_end_ = 0;
  std::vector<Claim> claims_;
  std::size_t withdrawals_ = 0;
};

}  // namespace mkmr
