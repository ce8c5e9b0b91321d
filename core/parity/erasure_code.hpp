#pragma once

// A Cauchy Reed-Solomon code over GF(2^8), in interleaved codewords. docs/reference/format.md defines it.

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "core/wire/segment/repair.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {

// Each byte costs one multiplication for each parity shard of its codeword, so codewords are short and many.
inline constexpr std::size_t kMaxDataShards = 80;
inline constexpr std::size_t kMaxParityShards = 256 - kMaxDataShards;
inline constexpr std::size_t kMaxDepth = 8;
inline constexpr std::size_t kMaxGroupBlocks = kMaxDepth * kMaxDataShards;

// The 31 bits of each of a block's words, without the repair code. So a parity shard fits a block too.
using Shard = std::array<std::uint8_t, 4 * kShardWords>;
// Ignores the spare bits.
void to_shard(const void* block, Shard& shard);
// Leaves the spare bits clear.
void to_block(const Shard& shard, Block& block);

// Packet i of a group, data or parity, is in codeword i % depth(). So a burst is spread evenly.
struct GroupLayout {
  std::size_t data_count;

  [[nodiscard]] std::size_t depth() const { return divide_up(data_count, kMaxDataShards); }
  [[nodiscard]] std::size_t data_shards() const { return divide_up(data_count, depth()); }
  [[nodiscard]] std::size_t parity_row(std::size_t index) const { return (index - data_count) / depth(); }
};

struct ParityShard {
  std::size_t row;
  Shard shard;
};

// Fills in the `missing` shards of one codeword, from as many parity shards of different rows.
void rebuild_shards(std::span<Shard> data, std::span<const std::size_t> missing, std::span<const ParityShard> parity);

}  // namespace mkmr
