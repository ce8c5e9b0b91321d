#include "core/parity/group.hpp"

#include <algorithm>

namespace mkmr {
namespace {

constexpr std::size_t kMaxClaims = 4;
// Each withdrawal makes the reader go over blocks again. After this many, a group's parity is no longer believed.
constexpr std::size_t kMaxWithdrawals = 4;

}  // namespace

void Group::clear() {
  origins_.fill(Origin::kMissing);
  claims_.clear();
  end_ = arrived_end_ = withdrawals_ = 0;
}

std::size_t Group::add_data(std::size_t index, const void* block, int repaired_bits) {
  if (origins_[index] == Origin::kArrived) return kMaxGroupBlocks;
  bool contradicts = false;
  if (origins_[index] == Origin::kRebuilt) {
    Shard rebuilt;
    Shard arrived;
    to_shard(blocks_[index].data(), rebuilt);
    to_shard(block, arrived);
    contradicts = rebuilt != arrived;
  }
  const std::size_t withdrawn = contradicts ? withdraw_rebuilt() : kMaxGroupBlocks;
  std::erase_if(claims_, [&](const Claim& claim) { return claim.layout.data_count <= index; });

  Block& kept = place(index, Origin::kArrived, repaired_bits);
  std::memcpy(kept.data(), block, kBlockBytes);
  kernels().take_spare_bits(kept.data());
  arrived_end_ = std::max(arrived_end_, index + 1);
  return withdrawn;
}

bool Group::needs_parity(const PacketHeader& header) {
  if (header.data_count < arrived_end_ || withdrawals_ >= kMaxWithdrawals) return false;
  Claim& claim = claim_for(header.data_count);
  ++claim.packets;
  const std::size_t codeword = header.index % claim.layout.depth();
  const std::size_t row = claim.layout.parity_row(header.index);
  const auto& shards = claim.codewords[codeword];
  return count_missing(claim.layout, codeword) != 0 &&
         std::none_of(shards.begin(), shards.end(), [&](const ParityShard& shard) { return shard.row == row; });
}

std::size_t Group::add_parity(const PacketHeader& header, const void* block) {
  Claim& claim = claim_for(header.data_count);
  const std::size_t codeword = header.index % claim.layout.depth();
  ParityShard& added = claim.codewords[codeword].emplace_back();
  added.row = claim.layout.parity_row(header.index);
  to_shard(block, added.shard);
  return rebuild(claim, codeword);
}

std::size_t Group::rebuild_with(std::size_t index) {
  std::size_t count = 0;
  for (Claim& claim : claims_) count += rebuild(claim, index % claim.layout.depth());
  return count;
}

bool Group::ends_at(std::size_t index) const {
  return std::any_of(claims_.begin(), claims_.end(),
                     [&](const Claim& claim) { return claim.layout.data_count == index; });
}

Group::Claim& Group::claim_for(std::size_t data_count) {
  for (Claim& claim : claims_) {
    if (claim.layout.data_count == data_count) return claim;
  }
  if (claims_.size() == kMaxClaims) {
    const auto has_less_support = [](const Claim& a, const Claim& b) { return a.packets < b.packets; };
    claims_.erase(std::min_element(claims_.begin(), claims_.end(), has_less_support));
  }
  return claims_.emplace_back(Claim{{data_count}});
}

std::size_t Group::count_missing(GroupLayout layout, std::size_t codeword) const {
  std::size_t count = 0;
  for (std::size_t i = codeword, depth = layout.depth(); i < layout.data_count; i += depth) {
    count += origins_[i] == Origin::kMissing ? 1 : 0;
  }
  return count;
}

std::size_t Group::rebuild(Claim& claim, std::size_t codeword) {
  std::vector<ParityShard>& parity = claim.codewords[codeword];
  const std::size_t count = count_missing(claim.layout, codeword);
  if (count == 0 || count > parity.size()) return 0;

  const std::size_t depth = claim.layout.depth();
  std::vector<Shard> data(divide_up(claim.layout.data_count - codeword, depth));
  std::vector<std::size_t> missing;
  for (std::size_t row = 0; row < data.size(); ++row) {
    if (has(row * depth + codeword)) {
      to_shard(blocks_[row * depth + codeword].data(), data[row]);
    } else {
      missing.push_back(row);
    }
  }
  rebuild_shards(data, missing, parity);
  for (const std::size_t row : missing) to_block(data[row], place(row * depth + codeword, Origin::kRebuilt, 1));
  parity.clear();
  return count;
}

Block& Group::place(std::size_t index, Origin origin, int repaired_bits) {
  if (index >= blocks_.size()) blocks_.resize(index + 1);
  origins_[index] = origin;
  repaired_bits_[index] = repaired_bits;
  end_ = std::max(end_, index + 1);
  return blocks_[index];
}

std::size_t Group::withdraw_rebuilt() {
  const std::size_t first = std::find(origins_.begin(), origins_.end(), Origin::kRebuilt) - origins_.begin();
  std::replace(origins_.begin(), origins_.end(), Origin::kRebuilt, Origin::kMissing);
  end_ = arrived_end_;
  claims_.clear();
  ++withdrawals_;
  return first;
}

}  // namespace mkmr
