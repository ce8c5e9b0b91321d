#include "core/keyless/combine.hpp"

#include <algorithm>
#include <bit>
#include <cstring>
#include <map>
#include <random>

#include "core/wire/wire_format.hpp"

namespace mkmr {
namespace {

// A random mix of two blocks has half of their wrong bits on average. With 24 between them, one mix in four can be
// repaired. With 40, one in 900 can.
constexpr int kMixes = 128;
constexpr int kMostBitsToMix = 40;
constexpr std::size_t kMostPairsToMix = 3;

int distance(const Block& a, const Block& b) {
  int bits = 0;
  for (std::size_t i = 0; i < a.size(); ++i) bits += std::popcount(a[i] ^ b[i]);
  return bits;
}

std::optional<Block> repaired(Block block) { return repair_block(block.data()) ? std::optional(block) : std::nullopt; }

std::optional<Block> repair_a_mix(const Block& a, const Block& b) {
  std::mt19937 random(1);  // the same recordings always give the same result
  for (int trial = 0; trial < kMixes; ++trial) {
    Block mix;
    for (std::size_t i = 0; i < mix.size(); ++i) mix[i] = a[i] ^ ((a[i] ^ b[i]) & random());
    if (repair_block(mix.data())) return mix;
  }
  return std::nullopt;
}

std::optional<Block> repair_by_mixing(const std::vector<Block>& damaged) {
  std::size_t pairs = 0;
  for (std::size_t i = 1; i < damaged.size(); ++i) {
    for (std::size_t j = 0; j < i && pairs < kMostPairsToMix; ++j) {
      if (distance(damaged[i], damaged[j]) > kMostBitsToMix) continue;
      if (auto block = repair_a_mix(damaged[i], damaged[j])) return block;
      ++pairs;
    }
  }
  return std::nullopt;
}

// What each copy has for each block. It repairs a block when it is first asked for.
class Candidates {
 public:
  explicit Candidates(const std::vector<Copy>& copies) : copies_(copies) {}

  // `blocks` is the segment's length, or 0 while that is not known.
  std::optional<Block> find(std::size_t index, std::size_t blocks, const std::vector<std::size_t>& order) {
    std::vector<Block> damaged;
    for (const std::size_t copy : order) {
      const std::vector<std::uint8_t>& bytes = copies_[copy].bytes;
      const std::size_t reach = (copies_[copy].from_end ? blocks - index : index + 1) * kBlockBytes;
      if (reach == 0 || reach > bytes.size()) continue;
      const std::uint8_t* at = &bytes[copies_[copy].from_end ? bytes.size() - reach : reach - kBlockBytes];
      Block block;
      std::memcpy(block.data(), at, kBlockBytes);
      const auto [entry, is_new] = repaired_.try_emplace(at);
      if (is_new) entry->second = repaired(block);
      if (entry->second) return entry->second;
      if (std::find(damaged.begin(), damaged.end(), block) == damaged.end()) damaged.push_back(block);
    }
    const auto [entry, is_new] = mixed_.try_emplace(index);
    if (is_new) entry->second = repair_by_mixing(damaged);
    return entry->second;
  }

 private:
  const std::vector<Copy>& copies_;
  std::map<const std::uint8_t*, std::optional<Block>> repaired_;
  std::map<std::size_t, std::optional<Block>> mixed_;
};

enum class Outcome { kWhole, kLacksBlock, kWrongChecksum };

// Takes each block from the first copy in `order` that has it.
Outcome assemble(Candidates& candidates, const std::vector<Copy>& copies, std::vector<std::size_t> order,
                 Segment& segment) {
  const auto first = candidates.find(0, 0, order);
  const auto header = first ? parse_header(*first) : std::nullopt;
  if (!header) return Outcome::kLacksBlock;
  const std::size_t blocks = header->words / kBlockWords;

  // A copy of the right length has every block in its place.
  const auto is_in_place = [&](std::size_t copy) { return copies[copy].bytes.size() == blocks * kBlockBytes; };
  std::stable_partition(order.begin(), order.end(), is_in_place);
  segment.start_reading(*header, *first);
  for (std::size_t i = 1; i < blocks; ++i) {
    const auto block = candidates.find(i, blocks, order);
    if (!block) return Outcome::kLacksBlock;
    segment.append_block(bytes_of(*block).data());
  }
  return wire_format_of(segment).check(segment) ? Outcome::kWhole : Outcome::kWrongChecksum;
}

}  // namespace

std::optional<Segment> combine(const std::vector<Copy>& copies) {
  std::vector<std::size_t> order;
  for (const bool from_end : {false, true}) {
    for (std::size_t i = 0; i < copies.size(); ++i) {
      if (copies[i].from_end == from_end) order.push_back(i);
    }
  }
  Candidates candidates(copies);
  Segment segment;
  // A wrong checksum means that some copy has sound blocks in the wrong place, so each takes a turn at being asked
  // last.
  for (std::size_t turn = 0; turn < order.size(); ++turn) {
    const Outcome outcome = assemble(candidates, copies, order, segment);
    if (outcome == Outcome::kWhole) return segment;
    if (outcome == Outcome::kLacksBlock) break;
    std::rotate(order.begin(), order.begin() + 1, order.end());
  }
  return std::nullopt;
}

}  // namespace mkmr
