#include <gtest/gtest.h>

#include "tests/parity/support.hpp"

namespace mkmr::test {
namespace {

constexpr std::size_t kSegmentBytes = 20 * kBlockBytes;

// Three full groups.
const Buffer& bare() {
  static const Buffer stream = bare_run(96);
  return stream;
}

Bytes first_segments(std::size_t count) { return Bytes(bare()).first(count * kSegmentBytes); }

bool same(Bytes a, Bytes b) { return std::equal(a.begin(), a.end(), b.begin(), b.end()); }

Buffer with_forged(Buffer stream, std::size_t before_packet, const std::vector<PacketHeader>& headers) {
  Block block;
  block.fill(12345);
  Buffer forged(headers.size() * kPacketBytes);
  for (std::size_t i = 0; i < headers.size(); ++i) write_packet(headers[i], block.data(), &forged[i * kPacketBytes]);
  stream.insert(stream.begin() + static_cast<std::ptrdiff_t>(before_packet * kPacketBytes), forged.begin(),
                forged.end());
  return stream;
}

TEST(ParityWriter, SendsDataAtOnceAndParityWhenAGroupCloses) {
  std::vector<std::size_t> packets;
  ParityWriter writer(30, [&](Bytes bytes) { packets.push_back(bytes.size() / kPacketBytes); });
  writer.write(first_segments(31));
  EXPECT_TRUE(writer.has_open_group());
  writer.write(first_segments(1));
  EXPECT_FALSE(writer.has_open_group());
  writer.close_group();
  EXPECT_EQ(packets, (std::vector<std::size_t>{620, 20 + 192}));
  EXPECT_LE(100 * with_parity(bare()).size(), 140 * bare().size());

  EXPECT_THROW(writer.write(first_segments(1).first(100)), Error);
  for (const unsigned percent : {0, 101}) EXPECT_THROW(ParityWriter(percent, {}), Error);
}

TEST(Parity, PassesSegmentsOnWithoutWaitingForParity) {
  const Buffer stream = with_parity(bare());
  Scanned scanned;
  scanned.push(Bytes(stream).first(20 * kPacketBytes), 1);
  EXPECT_TRUE(same(scanned.bare, first_segments(1)));
  scanned.push(Bytes(stream).subspan(20 * kPacketBytes));
  EXPECT_TRUE(scanned.bare == bare());
  EXPECT_EQ(scanned.repaired + scanned.counts().rebuilt, 0);
  EXPECT_TRUE(scanned.scanner.has_packets());
  EXPECT_FALSE(scan(bare()).scanner.has_packets());
}

TEST(Parity, IsAnOptionOfTheLibraryThatReceiversFindByThemselves) {
  std::mt19937_64 random(1);
  const Buffer data = random_buffer(300000, random);
  Broadcast broadcast(2, {.profile = Profile::kExact, .fec = 30});
  broadcast.encryptor.add_track(1, {});
  broadcast.write(1, {data});
  broadcast.encryptor.flush();

  Decryptor live(broadcast.keys[1]);
  live.push(with_loss(broadcast.stream(), 0.05, kDatagramBytes, 1));
  live.flush();
  std::optional<Delivery> delivery;
  while ((delivery = live.next()) && !delivery->record) {
  }
  EXPECT_TRUE(delivery.value().record.value().data == data);

  broadcast.write(1, {data});
  broadcast.encryptor.finish();
  const Received received =
      receive(broadcast.keys[1], with_loss(broadcast.stream(), 0.05, kDatagramBytes, 2), {.strict = true});
  EXPECT_EQ(received.error, "");
  ASSERT_EQ(received.records.size(), 2);
  EXPECT_TRUE(received.records[1].record.value().data == data);
  EXPECT_GT(received.statistics.rebuilt, 20);
  EXPECT_THROW(Broadcast(1, {.fec = 101}), Error);
}

TEST(Parity, IsExactAtFivePercentLoss) {
  for (const std::size_t group : {640, 333, 60, 7}) {
    const Buffer stream = with_parity(bare(), group);
    for (const std::size_t datagram : {kDatagramBytes, 2 * kPacketBytes}) {
      const Scanned scanned = scan(with_loss(stream, 0.05, datagram, group));
      EXPECT_TRUE(scanned.bare == bare()) << group << " " << datagram;
      EXPECT_GT(scanned.counts().rebuilt, 50);
      EXPECT_GT(scanned.repaired, 20);
    }
  }
}

TEST(Parity, IsExactUnderBitErrors) {
  const Scanned scanned = scan(with_bit_errors(with_parity(bare()), 1.5e-3));
  EXPECT_TRUE(scanned.bare == bare());
  EXPECT_EQ(scanned.repaired, 96);
}

TEST(Parity, BridgesAnOutageAnywhereInAFile) {
  Buffer stream;
  ParityWriter writer(30, [&](Bytes packets) { append(stream, packets); });
  writer.write(first_segments(33));
  writer.finish();
  constexpr std::size_t kOutage = 20 * kDatagramBytes;
  for (std::size_t at = 0; at + kOutage <= stream.size(); at += 7777) {
    EXPECT_TRUE(same(scan(without(stream, at, kOutage)).bare, first_segments(33))) << at;
  }
}

TEST(Parity, IsFoundAfterALateJoinAndAmongOtherBytes) {
  const Buffer late = without(with_parity(bare()), 0, 400 * kPacketBytes + 3);
  EXPECT_TRUE(same(scan(late).bare, Bytes(bare()).subspan(21 * kSegmentBytes)));

  Buffer mixed;
  Buffer expected;
  for (std::uint8_t run = 0; run < 8; ++run) {
    const Buffer part = bare_run(3, 5, run);
    append(mixed, run % 3 == 0 ? part : with_parity(part));
    mixed.resize(mixed.size() + std::size_t{1001} * run);
    append(expected, part);
  }
  for (const std::size_t piece : {1, 535, 100000}) EXPECT_TRUE(scan(mixed, piece).bare == expected) << piece;
}

TEST(Parity, ToleratesReorderingAndDuplicates) {
  for (const std::size_t group : {640, 30}) {
    const Buffer stream = with_parity(bare(), group);
    std::mt19937_64 random(group);
    std::multimap<std::size_t, Bytes> by_arrival;
    for (std::size_t i = 0; i < stream.size() / kPacketBytes; ++i) {
      for (int copies = random() % 10 == 0 ? 2 : 1; copies > 0 && random() % 30 != 0; --copies) {
        by_arrival.emplace(i + random() % 20, Bytes(stream).subspan(i * kPacketBytes, kPacketBytes));
      }
    }
    Scanned scanned;
    for (const auto& [time, packet] : by_arrival) scanned.push(packet);
    EXPECT_TRUE(scanned.bare == bare()) << group;
  }
}

TEST(Parity, KeepsTheWholeSegmentsOfAGroupThatItCannotRebuild) {
  const Buffer stream = without(with_parity(bare()), 50 * kPacketBytes, 300 * kPacketBytes);
  Scanned scanned;
  scanned.push(stream);
  EXPECT_TRUE(scanned.bare == without(bare(), 2 * kSegmentBytes, 16 * kSegmentBytes));
}

TEST(Parity, FlushGivesWhatWaitsAndTheStreamGoesOn) {
  const Buffer stream = without(with_parity(bare()), 5 * kPacketBytes, kPacketBytes);
  Scanned scanned;
  scanned.push(Bytes(stream).first(70 * kPacketBytes + 100));
  EXPECT_EQ(scanned.segments, 0);
  scanned.flush();
  EXPECT_EQ(scanned.segments, 2);
  scanned.push(Bytes(stream).subspan(70 * kPacketBytes + 100));
  EXPECT_TRUE(same(scanned.bare, Bytes(bare()).subspan(kSegmentBytes)));
}

TEST(Parity, AForgedCountHidesNoData) {
  const Buffer stream = with_parity(first_segments(4));
  const std::uint64_t group = PacketHeader::parse(stream.data()).value().group;
  // The group is said to have ended, to be longer, and to lack the very block that the forgery then rebuilds.
  for (const std::size_t count : {1, 25, 26, 640}) {
    EXPECT_TRUE(same(scan(with_forged(stream, 25, {{group, count, count, 1}})).bare, first_segments(4))) << count;
  }
  std::vector<PacketHeader> flood;
  for (std::size_t count = 100; count < 200; ++count) flood.push_back({group, count, count, 1});
  const Buffer holed = without(stream, 3 * kPacketBytes, kPacketBytes);
  EXPECT_TRUE(same(scan(with_forged(holed, 25, flood)).bare, first_segments(4)));
}

TEST(Parity, StrayGroupsDoNotCutIntoASegment) {
  std::vector<PacketHeader> strays;
  for (std::uint64_t i = 0; i < 20; ++i) strays.push_back({2 * i, i});
  const Buffer stream = without(with_parity(bare()), 100 * kPacketBytes, kPacketBytes);
  EXPECT_TRUE(scan(with_forged(stream, 310, strays)).bare == bare());
}

TEST(Parity, ForgedParityNeverReachesTheOutput) {
  const Buffer stream = without(with_parity(first_segments(4)), 25 * kPacketBytes, kPacketBytes);
  const Scanned scanned =
      scan(with_forged(stream, 79, {{PacketHeader::parse(stream.data()).value().group, 80, 80, 1}}));
  EXPECT_EQ(scanned.counts().rebuilt, 1);
  EXPECT_TRUE(same(scanned.bare, Bytes(without(bare(), kSegmentBytes, kSegmentBytes)).first(3 * kSegmentBytes)));
}

}  // namespace
}  // namespace mkmr::test
