#include <gtest/gtest.h>

#include "filter/transport/io/framing.hpp"
#include "filter/transport/io/playlist.hpp"
#include "filter/transport/io/watchdog.hpp"
#include "filter/transport/link/datagram_sorter.hpp"
#include "filter/transport/link/link_writer.hpp"
#include "filter/transport/link/pacer.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

TEST(Pacer, SpreadsEachFrameUntilTheNext) {
  media::Pacer pacer;
  for (int frame = 0; frame < 20; ++frame) {
    double now = frame / 30.0;
    pacer.add(now, 100 * media::kDatagramBytes);
    for (int datagram = 0; datagram < 99; ++datagram) {
      const double pause = pacer.take(now, media::kDatagramBytes);
      if (frame > 15) {
        ASSERT_NEAR(pause, 1 / 3000.0, 1e-5);
      }
      now += pause;
    }
    EXPECT_EQ(pacer.take(now, media::kDatagramBytes), 0);
  }
}

// A link of 250 datagrams a second is given 1000 at once. Returns the seconds that they take.
double seconds_for_backlog(double end_known_after) {
  media::Pacer pacer;
  for (int frame = 0; frame < 100; ++frame) {
    pacer.add(frame / 25.0, 10000);
    for (int datagram = 0; datagram < 10; ++datagram) pacer.take(frame / 25.0, 1000);
  }
  pacer.add(4, 1000000);
  double seconds = 0;
  for (int datagram = 0; datagram < 1000; ++datagram)
    seconds += pacer.take(4 + seconds, 1000, seconds >= end_known_after);
  return seconds;
}

TEST(Pacer, ABacklogKeepsNearTheRecentRateOnlyAtTheEnd) {
  EXPECT_NEAR(seconds_for_backlog(0), 1000 / 375.0, 0.1);
  EXPECT_NEAR(seconds_for_backlog(0.2), 1000 / 375.0, 0.1);
  EXPECT_LT(seconds_for_backlog(INFINITY), 0.4);
}

TEST(Backlog, KeepsItsOrderThroughTheDisk) {
  std::mt19937_64 random(2);
  media::Backlog backlog(3000, true);
  std::deque<Buffer> expected;
  for (int step = 0; step < 2000; ++step) {
    if (expected.empty() || random() % 2 == 0) {
      Buffer piece = expected.emplace_back(random_buffer(1 + random() % 999, random));
      ASSERT_TRUE(backlog.push(piece));
    } else {
      ASSERT_TRUE(backlog.pop() == expected.front());
      expected.pop_front();
    }
    ASSERT_EQ(backlog.empty(), expected.empty());
  }
  media::Backlog small(1, false);
  Buffer first(1);
  Buffer second(1);
  EXPECT_TRUE(small.push(first) && !small.push(second));
}

TEST(LinkWriter, AnyFailureOfItsThreadReachesTheCallerOnThreads) {
  const auto now = [caller = std::this_thread::get_id()] {
    return std::this_thread::get_id() == caller ? 0.0 : throw std::bad_alloc();
  };
  EXPECT_THROW(media::LinkWriter({"/dev/null", media::Url::Direction::kWrite}, {}, false, {.now = now}).close(),
               std::bad_alloc);
}

// Asks every tenth of a second, as FFmpeg does. Returns when it was told to stop, or else the limit.
int seconds_until_given_up(const std::string& url, std::optional<double> timeout, int limit, int& warnings) {
  int tenths = 0;
  media::Watchdog watchdog(
      {url, media::Url::Direction::kRead},
      {.warn = [&](const std::string&) { ++warnings; }, .now = [&] { return tenths / 10.0; }, .timeout = timeout});
  while (tenths < 10 * limit && !watchdog.must_stop()) ++tenths;
  return tenths / 10;
}

TEST(Watchdog, GivesUpUnlessTheUserAskedToWait) {
  const std::vector<std::tuple<std::string, std::optional<double>, int, int>> cases{
      {"tcp://127.0.0.1:1", {}, 10, 1},
      {"tcp://127.0.0.1:1", 3, 3, 1},
      {"tcp://127.0.0.1:1", 0, 99, 0},
      {"tcp://127.0.0.1:1?timeout=20000000", {}, 99, 1},
      {"tcp://127.0.0.1:1?listen=1", {}, 99, 1},
      {"udp://127.0.0.1:1", {}, 99, 1},
      {"udp://127.0.0.1:1", 3, 3, 1},
      {"http://127.0.0.1:1/a?timeout=1", {}, 10, 1},
      {"pipe:0", 3, 99, 0}};
  for (const auto& [url, timeout, seconds, expected_warnings] : cases) {
    int warnings = 0;
    EXPECT_EQ(seconds_until_given_up(url, timeout, 99, warnings), seconds) << url;
    EXPECT_EQ(warnings, expected_warnings) << url;
  }
}

TEST(Watchdog, TimeBetweenTwoWaitsDoesNotCount) {
  double time = 0;
  media::Watchdog watchdog({"tcp://127.0.0.1:1", media::Url::Direction::kRead}, {.now = [&] { return time; }});
  for (int call = 0; call < 5; ++call, time += 60) EXPECT_FALSE(watchdog.must_stop());
}

TEST(DatagramSorter, SortsAcrossTheWrapAndWaitsOnlyBriefly) {
  media::DatagramSorter sorter(true);
  Buffer out;
  const auto push = [&](unsigned number, std::uint8_t source = 1) {
    const auto low = static_cast<std::uint8_t>(number);
    sorter.push(Buffer{0x80, 96, static_cast<std::uint8_t>(number >> 8), low, 0, 0, 0, 0, 0, 0, 0, source, low}, 0,
                out);
    sorter.take(0, out);
  };
  for (const unsigned number : {65534, 0, 65535, 0, 2, 3}) push(number);
  EXPECT_EQ(out, (Buffer{254, 255, 0}));
  sorter.take(0.2, out);
  push(1);
  push(1, 2);
  EXPECT_EQ(out, (Buffer{254, 255, 0, 2, 3, 1}));
}

TEST(Playlist, ARestartIsToldFromACacheThatLags) {
  const auto list = [](std::uint64_t first, std::size_t count, bool ended = false) {
    return media::Playlist{first, 2, std::deque<media::Playlist::Entry>(count, {"a.ts", 2}), ended};
  };
  EXPECT_FALSE(list(11, 3).starts_anew_after(list(10, 3)));
  EXPECT_FALSE(list(8, 3).starts_anew_after(list(10, 3)));
  EXPECT_TRUE(list(0, 1).starts_anew_after(list(10, 3)));
  EXPECT_FALSE(list(0, 2, true).starts_anew_after(list(0, 2, true)));
  EXPECT_TRUE(list(0, 1).starts_anew_after(list(0, 2, true)));
  EXPECT_FALSE(list(2, 1).starts_anew_after(list(0, 2, true)));
}

TEST(Playlist, MillionsOfShortLinesAreRefused) {
  EXPECT_FALSE(media::Playlist::parse("#EXTM3U" + std::string(3'000'001, '\n')));
}

TEST(Playlist, NamesAreResolvedAgainstItsPlace) {
  const media::Url web("http://127.0.0.1:1/a/b.m3u8?x=/y", media::Url::Direction::kRead);
  const auto beside = [&](const char* name) { return std::string(web.beside(name).for_ffmpeg()); };
  EXPECT_EQ(beside("c.ts"), "http://127.0.0.1:1/a/c.ts?x=/y");
  EXPECT_EQ(beside("../d/c.ts?t=a://b"), "http://127.0.0.1:1/d/c.ts?t=a://b");
  EXPECT_EQ(beside("/c.ts"), "http://127.0.0.1:1/c.ts?x=/y");
  EXPECT_EQ(beside("//127.0.0.1:12/c.ts"), "http://127.0.0.1:12/c.ts");
  EXPECT_EQ(beside("https://127.0.0.1:1/c.ts"), "https://127.0.0.1:1/c.ts");
}

TEST(Framing, BytesThatPassUncopiedAreThoseThatAreUnwrapped) {
  std::mt19937_64 random(5);
  Buffer stream = random_buffer(40000, random);
  for (std::size_t at = 20000; at < 30000; at += kTsPacketBytes)
    std::ranges::copy(Buffer{0x47, 1, 0, 0x10}, &stream[at]);
  for (int trial = 0; trial < 50; ++trial) {
    TsUnwrapper plain;
    TsUnwrapper quick;
    std::size_t passed = 0;
    for (std::size_t at = 0, size = 0; at < stream.size(); at += size) {
      const Bytes piece =
          Bytes(stream).subspan(at, size = std::min<std::size_t>(1 + random() % 3000, stream.size() - at));
      Buffer expected;
      Buffer got;
      plain.push(piece, expected);
      quick.passes(piece) ? (passed += size, got.assign(piece.begin(), piece.end())) : quick.push(piece, got);
      ASSERT_TRUE(got == expected);
    }
    EXPECT_GT(passed, 15000);
  }
}

TEST(Framing, TakesOffRtpWithExtensionAndPadding) {
  const Buffer packet{0xb1, 33, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 9, 9, 9, 9, 0, 0, 0, 1, 8, 8, 8, 8, 5, 6, 0, 2};
  EXPECT_TRUE(std::ranges::equal(media::rtp_payload(packet).value(), Buffer{5, 6}));
  EXPECT_FALSE(media::rtp_payload(Buffer(100, 0x4d)));
}

TEST(Url, LingersForTheLatency) {
  const auto linger = [](const char* name) { return media::Url(name, media::Url::Direction::kWrite).linger_seconds(); };
  EXPECT_EQ(linger("srt://127.0.0.1:1?mode=caller&latency=2000000") - linger("srt://127.0.0.1:1"), 2);
  EXPECT_EQ(linger("udp://127.0.0.1:1"), 0);
}

}  // namespace
}  // namespace mkmr::test
