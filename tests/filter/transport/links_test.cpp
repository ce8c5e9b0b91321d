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

TEST(LinkWriter, AnyFailureOfItsThreadReachesTheCallerOnThreads) {
  const auto now = [caller = std::this_thread::get_id()] {
    return std::this_thread::get_id() == caller ? 0.0 : throw std::bad_alloc();
  };
  const std::string error = error_of([&] {
    media::LinkWriter writer({"/dev/null", media::Url::Direction::kWrite}, {}, {.now = now});
    writer.close();
  });
  EXPECT_NE(error.find("cannot write to '/dev/null': std::bad_alloc"), std::string::npos) << error;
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
    sorter.push(Buffer{0x80, 96, static_cast<std::uint8_t>(number >> 8), low, 0, 0, 0, 0, 0, 0, 0, source, low}, 0);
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

TEST(Playlist, NamesAreResolvedAgainstItsPlace) {
  const media::Url web("http://127.0.0.1:1/a/b.m3u8?x=/y", media::Url::Direction::kRead);
  EXPECT_EQ(media::beside(web, "c.ts"), "http://127.0.0.1:1/a/c.ts");
  EXPECT_EQ(media::beside(web, "/c.ts"), "http://127.0.0.1:1/c.ts");
  EXPECT_EQ(media::beside(web, "//127.0.0.1:2/c.ts"), "http://127.0.0.1:2/c.ts");
  EXPECT_EQ(media::beside(web, "https://127.0.0.1:2/c.ts"), "https://127.0.0.1:2/c.ts");
}

TEST(Framing, FindsMpegTsAtAnyOffsetAndNotInNoise) {
  std::mt19937_64 random(4);
  for (std::size_t offset = 0; offset < kTsPacketBytes; ++offset) {
    Buffer bytes = random_buffer(media::kSniffBytes, random);
    EXPECT_FALSE(media::is_transport_stream(bytes));
    for (std::size_t at = offset; at < bytes.size(); at += kTsPacketBytes) bytes[at] = 0x47;
    EXPECT_TRUE(media::is_transport_stream(bytes));
  }
}

TEST(Framing, TakesOffRtpWithExtensionAndPadding) {
  const Buffer packet{0xb1, 33, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 9, 9, 9, 9, 0, 0, 0, 1, 8, 8, 8, 8, 5, 6, 0, 2};
  EXPECT_TRUE(std::ranges::equal(media::rtp_payload(packet), Buffer{5, 6}));
  EXPECT_EQ(media::rtp_payload(Buffer(100, 0x4d)).size(), 100);
}

TEST(Url, LingersForTheLatency) {
  const auto linger = [](const char* name) { return media::Url(name, media::Url::Direction::kWrite).linger_seconds(); };
  EXPECT_EQ(linger("srt://127.0.0.1:1?mode=caller&latency=2000000") - linger("srt://127.0.0.1:1"), 2);
  EXPECT_EQ(linger("udp://127.0.0.1:1"), 0);
}

}  // namespace
}  // namespace mkmr::test
