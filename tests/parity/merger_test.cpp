#include <gtest/gtest.h>

#include <fstream>

#include "tests/parity/support.hpp"

namespace mkmr::test {
namespace {

constexpr std::size_t kMergedSegmentBytes = 20 * kBlockBytes;

Buffer joined(Buffer first, const Buffer& second) {
  append(first, second);
  return first;
}

// One more wrong bit than a block can bear.
Buffer spoilt(Buffer stream, std::size_t block, std::size_t first_byte = 100) {
  for (std::size_t i = 0; i <= kCorrectableBits; ++i) stream[block * kBlockBytes + first_byte + i] ^= 1;
  return stream;
}

TEST(Merger, MakesOneWholeFromTwoNoisyCopies) {
  const Buffer sent = bare_run(30, 65);
  const Buffer first = with_bit_errors(sent, 1.3e-3, 1);
  EXPECT_LT(scan(first).segments, 15);
  const Merged merged({first, with_bit_errors(sent, 1.3e-3, 2)});
  EXPECT_TRUE(merged.bare == sent);
  EXPECT_EQ(merged.counts.lost, 0);
  EXPECT_GT(merged.counts.repaired, 5);
}

TEST(Merger, MixesABlockThatNoCopyCanRepair) {
  const Buffer sent = bare_run(3);
  // The headers of the first segment and of a later one, and a block of payload.
  for (const std::size_t block : {0, 20, 45}) {
    EXPECT_TRUE(Merged({spoilt(sent, block), spoilt(sent, block, 200)}).bare == sent) << block;
    EXPECT_EQ(Merged({spoilt(sent, block), spoilt(sent, block)}).counts.clean, 2) << block;
  }
}

TEST(Merger, AlignsCopiesThatLostBytes) {
  const Buffer sent = bare_run(4);
  const Buffer early = without(sent, kMergedSegmentBytes + 2000, kDatagramBytes);
  const Buffer late = without(sent, kMergedSegmentBytes + 7000, kDatagramBytes);
  const Buffer headless = without(sent, kMergedSegmentBytes - 500, kDatagramBytes);
  const Buffer block_short = without(sent, kMergedSegmentBytes + 1024, kBlockBytes);
  EXPECT_TRUE(Merged({early, late}).bare == sent);
  EXPECT_TRUE(Merged({headless, late}).bare == sent);
  EXPECT_TRUE(Merged({block_short, spoilt(sent, 21)}).bare == sent);
}

TEST(Merger, CombinesRecordingsWithParity) {
  const Buffer sent = bare_run(32);
  const Buffer stream = with_parity(sent, kMaxGroupBlocks, 1);
  const Buffer first = without(stream, 110 * kPacketBytes, 100 * kPacketBytes);
  const Buffer second = without(stream, 212 * kPacketBytes, 100 * kPacketBytes);
  const Merged merged({first, second});
  EXPECT_TRUE(merged.bare == sent);
  EXPECT_EQ(merged.counts.repaired, 1);
  EXPECT_TRUE(Merged({spoilt(spoilt(sent, 105), 215), first}).bare == sent);
}

TEST(Merger, OrdersRunsByWhatTheRecordingsShare) {
  const Buffer a = bare_run(2, 3, 1);
  const Buffer b = bare_run(2, 3, 2);
  const Buffer c = bare_run(2, 3, 3);
  const Buffer other = bare_run(2, 3, 4);
  const Merged merged({b, Buffer(2000, 7), joined(a, b), other, joined(b, c)});
  EXPECT_TRUE(merged.bare == joined(joined(joined(a, b), c), other));
  for (std::size_t i = 0; i < merged.outcomes.size(); ++i) {
    EXPECT_EQ(merged.outcomes[i].nothing_found.has_value(), i == 1);
    EXPECT_EQ(merged.outcomes[i].other_broadcast, i == 3);
  }
}

// What this process has written so far.
std::uint64_t bytes_written() {
  std::ifstream counts("/proc/self/io");
  std::string name;
  std::uint64_t count = 0;
  while (counts >> name >> count && name != "wchar:") continue;
  return count;
}

TEST(Merger, PacketsThatAnnounceHolesTakeRoomInProportion) {
  Buffer stream;
  for (std::uint64_t group = 0; group < 400; ++group) {
    const Buffer start = bare_run(1, 3, group);
    for (const std::size_t index : {std::size_t{0}, kMaxGroupBlocks - 1}) {
      stream.resize(stream.size() + kPacketBytes);
      write_packet({group, index}, &start[index == 0 ? 0 : kBlockBytes], &stream[stream.size() - kPacketBytes]);
    }
  }
  const std::uint64_t before = bytes_written();
  EXPECT_EQ(Merged({stream}).counts.runs, 0);
  EXPECT_GT(bytes_written() - before, 0);
  EXPECT_LT(bytes_written() - before, 12 * stream.size());
}

TEST(Merger, StopsWhenTheSinkSaysSo) {
  Merger merger;
  merger.start_recording();
  merger.push(bare_run(5));
  merger.end_recording();
  int segments = 0;
  merger.write([&](Bytes) { return ++segments < 2; });
  EXPECT_EQ(segments, 2);
}

}  // namespace
}  // namespace mkmr::test
