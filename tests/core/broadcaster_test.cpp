// Broadcaster, on a clock of the test's own.

#include "mkmr/broadcaster.hpp"

#include <gtest/gtest.h>

#include <set>

#include "mkmr/keyless.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

constexpr std::int64_t kOneSecond = 1'000'000;
std::int64_t station_time = 0;

// A record's timestamp is its time in tenths of a second.
struct Station {
  explicit Station(BroadcasterOptions options, std::size_t members, bool live = true)
      : keys(make_keys(members)), broadcaster([this](const Packets& packets) { keep(packets); }, with_clock(options)) {
    station_time = 0;
    broadcaster.set_live(live);
    for (const Key& key : keys) broadcaster.add_member(key);
  }

  static BroadcasterOptions with_clock(BroadcasterOptions options) {
    options.clock = [] { return station_time; };
    return options;
  }
  static double now() { return static_cast<double>(station_time) / kOneSecond; }

  void keep(const Packets& packets) {
    stream.insert(stream.end(), packets.bytes.begin(), packets.bytes.end());
    if (packets.programme) programmes.insert(*packets.programme);
    if (packets.then != Packets::Then::kMore) marks.push_back(packets.then);
  }

  void write(std::size_t track, std::size_t bytes = 100, bool ends_picture = false) {
    SharedRecord record =
        SharedRecord::of(std::make_shared<const Record>(Record{Buffer(bytes), station_time * 10 / kOneSecond}));
    record.seconds = now();
    broadcaster.write(track, record, ends_picture);
  }

  void run(std::size_t track, double seconds, std::int64_t step = kOneSecond / 10) {
    for (const double end = now() + seconds; now() < end - 1e-9; station_time += step) {
      write(track);
      broadcaster.poll(now());
    }
  }

  void finish() {
    for (broadcaster.finish(); !broadcaster.is_finished(); station_time += kOneSecond / 100) broadcaster.poll(now());
  }

  [[nodiscard]] std::vector<std::int64_t> times_for(std::size_t member) const {
    const Received received = receive(keys[member], stream, {.strict = true, .foreign_limit = 0}, 1 << 18);
    EXPECT_EQ(received.error, "") << "member " << member;
    std::vector<std::int64_t> times;
    for (const Delivery& delivery : received.records) times.push_back(delivery.record->pts);
    return times;
  }

  std::vector<Key> keys;
  Buffer stream;
  std::set<std::uint32_t> programmes;
  std::vector<Packets::Then> marks;
  Broadcaster broadcaster;
};

class EitherWay : public testing::TestWithParam<bool> {};
INSTANTIATE_TEST_SUITE_P(Broadcaster, EitherWay, testing::Bool(),
                         [](const auto& run) { return run.param ? "Shared" : "Private"; });

// Member 0 stays, 1 and 2 have a time, 3 is removed, and 4 joins.
TEST_P(EitherWay, AnHourOnAirWithRevocations) {
  constexpr std::int64_t kStep = kOneSecond / 2;
  Station station({.share = GetParam()}, 4);
  Broadcaster& broadcaster = station.broadcaster;
  const std::size_t track = broadcaster.add_track({"a"}, {{0}, {1, 600 * kOneSecond}, {2, 602 * kOneSecond}, {3}});
  station.run(track, 1800, kStep);
  EXPECT_EQ(broadcaster.track_count(1), 0);
  broadcaster.remove_member(3);
  const std::size_t guest = broadcaster.add_member(station.keys.emplace_back(Key::generate()));
  broadcaster.set_members(track, {{0}, {guest}});
  EXPECT_FALSE(broadcaster.is_settled());
  station.run(track, 1800, kStep);
  station.finish();
  EXPECT_TRUE(broadcaster.is_settled());
  EXPECT_EQ(broadcaster.bytes_for(0), 7200 * 100);
  EXPECT_EQ(broadcaster.bytes_for(guest), 3600 * 100);

  // In tenths of a second: when each should start and end, and by how much a shared change may be late.
  for (const auto& [member, first, end, late] :
       {std::array{0, 0, 36000, 0}, {1, 0, 6000, 10}, {2, 0, 6020, 10}, {3, 0, 18000, 70}, {4, 18000, 36000, 70}}) {
    const std::vector<std::int64_t> times = station.times_for(member);
    ASSERT_FALSE(times.empty());
    const int slack = GetParam() ? late : 0;
    EXPECT_TRUE(times.front() >= first && times.front() <= first + slack) << member << ": " << times.front();
    EXPECT_TRUE(times.back() + 5 >= end && times.back() + 5 <= end + slack) << member << ": " << times.back();
    EXPECT_EQ(times.size(), (times.back() - times.front()) / 5 + 1) << member;
  }
}

TEST_P(EitherWay, AccessEndsOnTimeInARecordingThatIsNeverPolled) {
  Station station({.share = GetParam()}, 2, false);
  const std::size_t track = station.broadcaster.add_track({"a"}, {{0}, {1, 2 * kOneSecond}});
  for (; station_time < 4 * kOneSecond; station_time += kOneSecond) station.write(track);
  station.finish();
  EXPECT_EQ(station.times_for(0), (std::vector<std::int64_t>{0, 10, 20, 30}));
  EXPECT_EQ(station.times_for(1), (std::vector<std::int64_t>{0, 10}));
  EXPECT_EQ(station.programmes.size(), GetParam() ? 1 : 0);
}

TEST_P(EitherWay, ARefusedCallChangesNothing) {
  Station station({.share = GetParam()}, 2, false);
  Broadcaster& broadcaster = station.broadcaster;
  for (std::size_t i = 0; i < kMaxTracks; ++i) broadcaster.add_track({"other"}, {{1}});
  EXPECT_TRUE(has(error_of([&] { broadcaster.add_track({"refused"}, {{0}, {1}}); }), "at most 256 tracks"));
  EXPECT_TRUE(has(error_of([&] { broadcaster.add_track({"refused"}, {{0}, {2}}); }), "no member 2"));
  EXPECT_TRUE(has(error_of([&] { broadcaster.add_member(station.keys[0]); }), "already"));
  const std::size_t track = broadcaster.add_track({"wanted", Packing::kWindows, {{10, 10}}}, {{0}});
  EXPECT_TRUE(has(error_of([&] { broadcaster.set_members(track, {{1}}); }), "at most 256 tracks"));
  EXPECT_TRUE(has(error_of([&] { station.write(track, 99); }), "does not match"));
  EXPECT_TRUE(has(error_of([&] { station.write(track + 1); }), "no track"));
  station.write(track);
  station.finish();
  const Received received = receive(station.keys[0], station.stream, {.strict = true, .foreign_limit = 0});
  ASSERT_EQ(received.records.size(), 1);
  ASSERT_EQ(received.records[0].tracks->size(), 1);
  EXPECT_EQ(received.records[0].tracks->at(0).description, "wanted");
  EXPECT_TRUE(has(error_of([&] { station.write(track); }), "finished"));
}

TEST_P(EitherWay, ManyTracksCostWhatOneDoes) {
  Station station({.share = GetParam()}, 1, false);
  constexpr std::size_t kTracks = 32;
  for (std::size_t i = 0; i < kTracks; ++i) station.broadcaster.add_track({std::string(300, 'd')}, {{0}});
  for (; station_time < 10 * kOneSecond; station_time += kOneSecond / 50) {
    for (std::size_t track = 0; track < kTracks; ++track) station.write(track, 170);
    station.broadcaster.poll(0);
  }
  station.finish();
  EXPECT_LT(station.stream.size(), 500 * kTracks * 170 * 16 / 10);
}

TEST_P(EitherWay, AConstantRateGoesByTheTimeAlone) {
  Station station({.share = GetParam(), .constant_rate = 800.0 * kCellBytes}, 2);
  const std::size_t track = station.broadcaster.add_track({"a"}, {{0}, {1}});
  for (int tick = 0; tick < 600; ++tick, station_time += kOneSecond / 100) {
    if (tick % 100 == 50) station.write(track, std::size_t{30} * tick);
    EXPECT_NEAR(station.broadcaster.poll(Station::now() + 1e-6 * tick), Station::now() + 0.01, 1e-6);
    ASSERT_NEAR(static_cast<double>(station.stream.size()) / kCellBytes, tick, 1);
  }
  const std::size_t before = station.stream.size();
  station.broadcaster.finish();
  EXPECT_EQ(station.stream.size(), before);
  for (; !station.broadcaster.is_finished(); station_time += kOneSecond / 100) station.broadcaster.poll(Station::now());
  EXPECT_EQ(station.times_for(1).size(), 6);
  EXPECT_EQ(station.broadcaster.drops(), 0);
}

TEST(Broadcaster, TooMuchForAConstantRateIsDroppedLiveAndOtherwiseAnError) {
  for (const bool live : {true, false}) {
    Station station({.constant_rate = 1e5}, 1, live);
    const std::size_t track = station.broadcaster.add_track({"a"}, {{0}});
    station.write(track, 100000);
    EXPECT_EQ(has(error_of([&] { station.run(track, 4); }), "needs more than the constant rate"), !live);
    EXPECT_EQ(station.broadcaster.drops(), 1);
  }
}

TEST(Broadcaster, ALiveRateDoesNotMakeUpForALongGap) {
  Station station({.constant_rate = 1e6}, 1);
  station.broadcaster.poll(0);
  EXPECT_NEAR(station.broadcaster.poll(2e9), 2e9 + 0.01, 0.011);
  EXPECT_LT(station.stream.size(), 5 * kCellBytes);
  EXPECT_TRUE(has(error_of([&] { station.broadcaster.poll(1e18); }), "not one in seconds"));
}

TEST(Broadcaster, ChangesBetweenTwoCommitsStartOneRun) {
  Station station({}, 3);
  const std::size_t track = station.broadcaster.add_track({"a"}, {{0}, {1}, {2}});
  station.run(track, 0.1);
  station.broadcaster.remove_member(1);
  EXPECT_EQ(station.broadcaster.add_member(station.keys[1]), 1);
  station.run(track, 0.1);
  station.broadcaster.remove_member(2);
  station.broadcaster.add_member(Key::generate());
  station.run(track, 0.1);
  station.finish();
  EXPECT_EQ(receive(station.keys[0], station.stream).statistics.runs, 2);
  EXPECT_EQ(station.times_for(1).size(), 1);
  EXPECT_EQ(station.times_for(2).size(), 2);
}

TEST(Broadcaster, ARecordWaitsForTheDelayAndAPictureDoesNot) {
  using Then = Packets::Then;
  Station station({.profile = Profile::kExact, .max_delay = 5}, 1);
  const std::size_t track = station.broadcaster.add_track({"a"}, {{0}});
  EXPECT_TRUE(std::isinf(station.broadcaster.poll(0)));
  station.write(track);
  EXPECT_EQ(station.broadcaster.poll(1), 6);
  EXPECT_TRUE(station.broadcaster.poll(5.9) == 6 && station.stream.empty());
  EXPECT_TRUE(std::isinf(station.broadcaster.poll(6)));
  station.write(track, 100, true);
  station.broadcaster.poll(6.1);
  station.finish();
  EXPECT_EQ(station.marks, (std::vector{Then::kPause, Then::kFlush, Then::kEnd}));
}

TEST(Sinks, ANullOneAndACallFromWithinAreRefused) {
  const std::vector<Key> keys = make_keys(1);
  EXPECT_EQ(error_of([] { Broadcaster(nullptr, {}); }), "the sink is null");
  EXPECT_EQ(error_of([&] { Encryptor(keys, nullptr); }), "the sink is null");
  EXPECT_EQ(error_of([] { AudienceEncryptor(Encryptor::Sink(), {}); }), "the sink is null");
  EXPECT_EQ(error_of([] { ParityWriter(30, nullptr); }), "the sink is null");
  for (const Profile profile : {Profile::kExact, Profile::kAir}) {
    Encryptor encryptor(keys, [&](Bytes) { EXPECT_TRUE(has(error_of([&] { encryptor.flush(); }), "its own sink")); },
                        {profile});
    encryptor.finish();
    Broadcaster broadcaster([&](const Packets&) { broadcaster.flush(); }, {profile});
    EXPECT_TRUE(has(error_of([&] { broadcaster.finish(); }), "its own sink"));
    EXPECT_TRUE(has(error_of([&] { broadcaster.poll(0); }), "failed before"));
  }
}

}  // namespace
}  // namespace mkmr::test
