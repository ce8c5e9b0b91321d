#include "core/parity/packet.hpp"

#include <gtest/gtest.h>
#include <isa-l/erasure_code.h>

#include <numeric>

#include "core/parity/erasure_encoder.hpp"
#include "core/parity/redundancy.hpp"
#include "tests/parity/support.hpp"

namespace mkmr::test {
namespace {

Buffer written_packet(const PacketHeader& header, const Block& block = {}) {
  Buffer packet(kPacketBytes);
  write_packet(header, block.data(), packet.data());
  return packet;
}

Block random_block(std::mt19937_64& random) {
  Block block;
  for (std::uint32_t& word : block) word = random() & kModulus;
  return block;
}

TEST(Packet, HeaderSurvivesAnyTwoWrongBits) {
  const Buffer sent = written_packet({kGroupNumbers - 2, 700, 640, 24});
  for (std::size_t first = 0; first < 8 * kPacketHeaderBytes; ++first) {
    for (std::size_t second = 0; second <= first; ++second) {
      Buffer packet = sent;
      packet[first / 8] ^= 1U << first % 8;
      if (second != first) packet[second / 8] ^= 1U << second % 8;
      const auto header = PacketHeader::parse(packet.data());
      ASSERT_TRUE(header && written_packet(*header) == sent && header->matches(&sent[kPacketHeaderBytes]))
          << first << " " << second;
    }
  }
}

TEST(Packet, HeaderKeepsItsLimits) {
  const auto parses = [](const PacketHeader& header) {
    return PacketHeader::parse(written_packet(header).data()).has_value();
  };
  EXPECT_TRUE(parses({0, 639}) && parses({0, 2047, 640, 176}) && parses({0, 1, 1, 1}));
  for (const PacketHeader& header : std::vector<PacketHeader>{
           {0, 640}, {0, 0, 0, 1}, {0, 641, 641, 1}, {0, 9, 9, 177}, {0, 8, 9, 1}, {0, 10, 9, 1}, {0, 9, 9, 0}}) {
    EXPECT_FALSE(parses(header)) << header.index << " " << header.data_count << " " << header.parity_count;
  }
}

TEST(Packet, AnotherSoundBlockIsNotTakenForItsOwn) {
  std::mt19937_64 random(1);
  Block own = random_block(random);
  Block other = random_block(random);
  protect_block(own.data());
  protect_block(other.data());
  const PacketHeader header = PacketHeader::parse(written_packet({}, own).data()).value();
  own[5] ^= 7;
  EXPECT_EQ(header.mend(own), 3);
  EXPECT_FALSE(header.mend(other));
}

TEST(ErasureCode, AShardHoldsAllOfABlock) {
  std::mt19937_64 random(2);
  for (int trial = 0; trial < 20; ++trial) {
    const Block values = random_block(random);
    Block block = values;
    protect_block(block.data());
    Shard shard;
    to_shard(block.data(), shard);
    to_block(shard, block);
    EXPECT_EQ(block, values);
  }
}

TEST(GaloisMatrix, EveryMethodMultipliesAsTheFieldDoes) {
  std::mt19937_64 random(4);
  // The methods are in the order of what they need.
  for (const auto method : {GaloisMatrix::Method::kIsal, GaloisMatrix::Method::kAvx2, GaloisMatrix::Method::kGfni}) {
    if (method > GaloisMatrix::fastest()) break;
    for (const std::size_t bytes : {64, 65, 128, 496}) {
      constexpr std::size_t kRows = 17;
      constexpr std::size_t kColumns = 16;
      Buffer entries(kRows * kColumns);
      std::iota(entries.begin(), entries.end(), 0);
      Buffer input = random_buffer(kColumns * bytes, random);
      Buffer output(kRows * bytes);
      Buffer expected(output.size());
      std::vector<std::uint8_t*> sources;
      std::vector<std::uint8_t*> results;
      for (std::size_t i = 0; i < input.size(); i += bytes) sources.push_back(&input[i]);
      for (std::size_t i = output.size(); i > 0; i -= bytes) results.insert(results.begin(), &output[i - bytes]);
      for (std::size_t i = 0; i < expected.size(); ++i) {
        for (std::size_t column = 0; column < kColumns; ++column) {
          expected[i] ^= gf_mul(entries[i / bytes * kColumns + column], sources[column][i % bytes]);
        }
      }
      GaloisMatrix(entries, kColumns, method).multiply(bytes, sources.data(), results.data());
      EXPECT_EQ(output, expected) << bytes;
    }
  }
}

TEST(ErasureCode, TheEncoderComputesTheCauchySums) {
  std::mt19937_64 random(5);
  ErasureEncoder encoder;
  for (const auto& [columns, rows, depth] : std::vector<std::array<std::size_t, 3>>{
           {1, 1, 1}, {7, 9, 1}, {9, 7, 1}, {41, 17, 2}, {80, 24, 8}, {79, 176, 1}}) {
    std::vector<Shard> data(columns * depth);
    for (Shard& shard : data) to_shard(random_block(random).data(), shard);
    std::vector<Shard> expected(rows * depth);
    for (std::size_t i = 0; i < expected.size(); ++i) {
      for (std::size_t column = 0; column < columns; ++column) {
        const std::uint8_t factor = gf_inv((255 - i / depth) ^ column);
        const Shard& shard = data[column * depth + i % depth];
        for (std::size_t at = 0; at < shard.size(); ++at) expected[i][at] ^= gf_mul(factor, shard[at]);
      }
    }
    std::vector<Shard> parity(expected.size());
    encoder.encode(data, depth, parity);
    EXPECT_TRUE(parity == expected) << columns << " " << rows << " " << depth;
  }
}

TEST(ErasureCode, AnyParityRebuildsAsManyShards) {
  std::mt19937_64 random(3);
  for (const std::size_t lost : {1, 7, 24, 80}) {
    std::vector<Shard> data(kMaxDataShards);
    for (Shard& shard : data) to_shard(random_block(random).data(), shard);
    std::vector<Shard> parity(kMaxParityShards);
    ErasureEncoder().encode(data, 1, parity);

    std::vector<ParityShard> arrived;
    for (std::size_t row = 0; row < parity.size(); ++row) arrived.push_back({row, parity[row]});
    std::shuffle(arrived.begin(), arrived.end(), random);
    std::vector<std::size_t> missing(data.size());
    std::iota(missing.begin(), missing.end(), 0);
    std::shuffle(missing.begin(), missing.end(), random);
    missing.resize(lost);
    std::vector<Shard> damaged = data;
    for (const std::size_t i : missing) damaged[i].fill(1);
    rebuild_shards(damaged, missing, arrived);
    EXPECT_TRUE(damaged == data) << lost;
  }
}

TEST(Redundancy, ShortGroupsGetALargerShare) {
  EXPECT_EQ(parity_shards_for(kMaxGroupBlocks, 30), 24);
  EXPECT_GT(parity_shards_for(60, 30), 40);
  EXPECT_LT(parity_shards_for(60, 30), 60);
  for (const unsigned percent : {1, 30, 100}) {
    for (const std::size_t count : {1, 80, 81, 639}) {
      EXPECT_GE(100 * parity_shards_for(count, percent), GroupLayout{count}.data_shards() * percent);
      EXPECT_LE(parity_shards_for(count, percent), kMaxParityShards);
    }
  }
}

}  // namespace
}  // namespace mkmr::test
