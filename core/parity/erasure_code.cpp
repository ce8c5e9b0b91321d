#include "core/parity/erasure_code.hpp"

#include <isa-l/erasure_code.h>

#include <algorithm>
#include <cstring>

#include "core/parity/galois_matrix.hpp"

namespace mkmr {
namespace {

static_assert(kShardWords == 31 * (kBlockWords - kShardWords), "the last words fill the spare bits of the others");

using Matrix = std::vector<std::uint8_t>;
using Pointers = std::vector<std::uint8_t*>;

// Rows count down from 255 and columns up from 0, so they never meet, and every square part has an inverse.
std::uint8_t coefficient(std::size_t row, std::size_t column) { return gf_inv((255 - row) ^ column); }

// ISA-L has no const in its interface.
std::uint8_t* pointer_to(const Shard& shard) { return const_cast<std::uint8_t*>(shard.data()); }

}  // namespace

void to_shard(const void* block, Shard& shard) {
  const auto* bytes = static_cast<const std::uint8_t*>(block);
  std::array<std::uint32_t, kBlockWords - kShardWords> words;
  std::memcpy(words.data(), bytes + sizeof shard, sizeof words);
  const auto last = [&](std::size_t i) -> std::uint64_t { return words[i] & kModulus; };
  kernels().make_shard(bytes, {last(0) | last(1) << 31 | last(2) << 62, last(2) >> 2 | last(3) << 29}, shard.data());
}

void to_block(const Shard& shard, Block& block) {
  std::memcpy(block.data(), shard.data(), shard.size());
  std::fill(block.begin() + kShardWords, block.end(), 0);
  const auto [low, high] = kernels().take_spare_bits(block.data());
  std::size_t at = kShardWords;
  for (const std::uint64_t bits : {low, low >> 31, low >> 62 | high << 2, high >> 29}) block[at++] = bits & kModulus;
}

// Takes the known shards' share out of the parity, which leaves a system as small as the loss.
void rebuild_shards(std::span<Shard> data, std::span<const std::size_t> missing, std::span<const ParityShard> parity) {
  const std::size_t count = missing.size();
  Pointers sources;
  for (Shard& shard : data) sources.push_back(shard.data());
  Matrix known(count * data.size());
  for (std::size_t i = 0; i < known.size(); ++i) known[i] = coefficient(parity[i / data.size()].row, i % data.size());

  Matrix unknown(count * count);
  std::vector<Shard> rests(count);
  Pointers rest_pointers;
  Pointers results;
  for (std::size_t j = 0; j < count; ++j) {
    for (std::size_t i = 0; i < count; ++i) {
      std::uint8_t& entry = known[i * data.size() + missing[j]];
      unknown[i * count + j] = entry;
      entry = i == j ? 1 : 0;
    }
    sources[missing[j]] = pointer_to(parity[j].shard);
    rest_pointers.push_back(rests[j].data());
    results.push_back(data[missing[j]].data());
  }
  GaloisMatrix(known, data.size()).multiply(sizeof(Shard), sources.data(), rest_pointers.data());

  Matrix inverse(unknown.size());
  gf_invert_matrix(unknown.data(), inverse.data(), static_cast<int>(count));
  GaloisMatrix(inverse, count).multiply(sizeof(Shard), rest_pointers.data(), results.data());
}

}  // namespace mkmr
