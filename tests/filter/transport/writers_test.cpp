#include <gtest/gtest.h>

#include <set>

#include "filter/transport/forms/broadcast_writer.hpp"
#include "filter/transport/io/playlist.hpp"
#include "mkmr/keyless.hpp"
#include "mkmr/support/ts_unwrapper.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

std::string content_of(const std::string& path) { return media::Url(path, media::Url::Direction::kRead).local_text(); }

TEST(TsWriter, KeepsItsClockAndTablesGoingThroughPauses) {
  const TemporaryFolder folder;
  double now = 0;
  media::BroadcastWriter writer({folder / "c.ts"}, {}, {.now = [&] { return now; }});
  writer.open(true);
  for (int tick = 0; tick < 500; ++tick, now += 0.01) {
    if (tick % 100 == 0) writer.write({Buffer(2000, 1)});
    writer.flush();
  }
  writer.finish();
  const std::string text = content_of(folder / "c.ts");
  double clock = 0;
  double tables = 0;
  for (std::size_t at = 0; at < text.size(); at += kTsPacketBytes) {
    const Bytes packet = bytes_of(text).subspan(at);
    if ((packet[1] & 31) == 0 && packet[2] == 0) tables = clock;
    if ((packet[3] & 0x20) == 0 || packet[4] == 0 || (packet[5] & 0x10) == 0) continue;
    const double next = (packet[6] << 25 | packet[7] << 17 | packet[8] << 9 | packet[9] << 1) / 90000.0;
    ASSERT_LE(next - std::exchange(clock, next), 0.1);
    ASSERT_LE(clock - tables, 0.6);  // they are counted from the PCR before them
  }
  EXPECT_GT(clock, 4.9);
}

class ReplacedPlaylist : public testing::Test {
 protected:
  // Returns the segments that the playlist has at the end.
  std::set<std::string> send(int segments, bool live) {
    media::BroadcastWriter writer({folder_ / "show.m3u8", "", true, live ? 6 : 0}, {},
                                  {.now = [this] { return now_; }, .date = [] { return 1000; }});
    writer.open(live);
    for (int i = 0; i < segments; ++i, now_ += 2) writer.write({Buffer(live ? 2000 : 1900000)});
    writer.finish();
    std::set<std::string> names;
    const media::Playlist playlist = media::Playlist::parse(content_of(folder_ / "show.m3u8")).value();
    for (const auto& entry : playlist.entries) names.insert(entry.uri);
    return names;
  }
  [[nodiscard]] std::size_t kept(const std::set<std::string>& names) const {
    return std::ranges::count_if(names,
                                 [this](const std::string& name) { return std::filesystem::exists(folder_ / name); });
  }

  TemporaryFolder folder_;
  double now_ = 0;
};

TEST_F(ReplacedPlaylist, OfARecordingLeavesOnlyItsOwnSegmentsAndOtherFiles) {
  const auto old = send(4, false);
  std::filesystem::copy_file(folder_ / "show0.ts", folder_ / "show10.ts");
  const auto fresh = send(2, false);
  EXPECT_EQ(old.size(), 4);
  EXPECT_EQ(kept(old), 0);
  EXPECT_EQ(kept(fresh), 2);
  EXPECT_EQ(kept({"show10.ts"}), 1);
}

TEST_F(ReplacedPlaylist, LiveGoesAfterItsGraceWhicheverSenderRunsThen) {
  const auto first = send(2, true);
  const auto second = send(1, true);
  EXPECT_EQ(kept(first), first.size());
  EXPECT_EQ(first, (std::set<std::string>{"show1000.ts", "show1001.ts", "show1002.ts"}));
  EXPECT_EQ(*second.begin(), "show1003.ts");
  EXPECT_TRUE(has(content_of(folder_ / "show.m3u8"), "#EXT-X-DISCONTINUITY-SEQUENCE:1\n"));
  const auto third = send(6, true);
  EXPECT_EQ(kept(first) + kept(second), 0);
  EXPECT_EQ(kept(third), 3);
}

TEST(Repairer, TellsNoLessParityThanWasAdded) {
  Repairer repairer(0);
  for (const unsigned percent : {30, 5, 60, 100, 1}) {
    ParityWriter writer(percent, [&](Bytes bytes) {
      for (repairer.push(bytes); repairer.next();) continue;
    });
    for (const std::size_t blocks : {3, 40, 1000}) {
      writer.write(Buffer(512 * blocks));
      writer.close_group();
      EXPECT_GE(repairer.parity_percent(), percent);
    }
    EXPECT_LE(repairer.parity_percent(), percent + 1);
  }
}

}  // namespace
}  // namespace mkmr::test
