// Split broadcasts and channels, on a clock of the test's own.

#include "mkmr/split.hpp"

#include <gtest/gtest.h>

#include <map>
#include <numeric>
#include <set>

#include "mkmr/broadcaster.hpp"
#include "mkmr/mkmr.h"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

constexpr std::int64_t kFrameTime = 40'000;
std::int64_t studio_time = 0;

// Each track has a record for each frame, whose timestamp is the frame's number.
struct Studio {
  struct File {
    SplitFile facts;
    Buffer bytes;
  };

  explicit Studio(std::size_t members, bool live = false)
      : keys(make_keys(members)),
        broadcaster([this](const Packets& packets) { keep(packets); },
                    {.share = true, .clock = [] { return studio_time; }, .split = true}) {
    studio_time = 0;
    broadcaster.set_live(live);
    for (const Key& key : keys) broadcaster.add_member(key);
  }

  void keep(const Packets& packets) {
    open.insert(open.end(), packets.bytes.begin(), packets.bytes.end());
    if (packets.file != nullptr && packets.then == Packets::Then::kFlush)
      files.push_back({*packets.file, std::exchange(open, {})});
  }

  static std::vector<Access> access_of(const std::vector<std::size_t>& members) {
    std::vector<Access> access;
    access.reserve(members.size());
    for (const std::size_t member : members) access.push_back({member});
    return access;
  }

  void add(const std::string& channel, const std::vector<std::size_t>& members) {
    tracks.push_back(broadcaster.add_track({channel}, access_of(members), {.channel = channel}));
  }

  void run(std::int64_t frames, std::int64_t key_distance = 25) {
    for (const std::int64_t end = frame + frames; frame < end; ++frame) {
      studio_time += kFrameTime;
      SharedRecord record = SharedRecord::of(std::make_shared<const Record>(
          Record{Buffer(60), frame, frame, 1, frame % key_distance == 0 ? Record::kKey : 0}));
      record.seconds = static_cast<double>(frame + 1) * kFrameTime / 1e6;
      for (const std::size_t track : tracks) broadcaster.write(track, record);
      broadcaster.poll(static_cast<double>(studio_time) / 1e6);
    }
  }

  static Bytes bucket_of(const File& file, std::size_t bucket) {
    const std::size_t size = file.bytes.size() / file.facts.buckets;
    return Bytes(file.bytes).subspan(bucket * size, size);
  }

  // What a viewer hands to their decryptor.
  [[nodiscard]] Buffer fetch(std::size_t member, const ChannelChoice& choice) const {
    Guide guide(keys[member], files[0].facts.salt, choice);
    Buffer stream;
    for (const File& file : files) {
      Bytes bytes = file.bytes;
      if (const auto programme = file.facts.programme) {
        if (guide.is_undecided()) guide.read_start(*programme, bytes.first(kCellBytes));
        if (guide.is_undecided() || std::ranges::count(guide.wanted(), *programme) == 0) continue;
        EXPECT_EQ(guide.first_cell(*programme, bytes), file.facts.first_cell);
      } else {
        bytes = bucket_of(file, guide.bucket(file.facts.buckets));
        EXPECT_TRUE(guide.read_grants(file.facts.first_cell, bytes));
      }
      stream.insert(stream.end(), bytes.begin(), bytes.end());
    }
    return stream;
  }

  [[nodiscard]] Buffer joined() const {
    Buffer stream;
    for (const File& file : files) {
      EXPECT_EQ(file.facts.first_cell * kCellBytes, stream.size());
      stream.insert(stream.end(), file.bytes.begin(), file.bytes.end());
    }
    return stream;
  }

  // The frames that come of each channel. Nothing may be lost.
  [[nodiscard]] std::map<std::string, std::set<std::int64_t>> seen(std::size_t member, Bytes stream,
                                                                   const ChannelChoice& choice) const {
    const Received received = receive(keys[member], stream, {.strict = true, .foreign_limit = 0, .channel = choice});
    EXPECT_EQ(received.error, "");
    std::map<std::string, std::set<std::int64_t>> frames;
    for (const Delivery& delivery : received.records)
      frames[delivery.tracks->at(delivery.track).description].insert(delivery.record.value().pts);
    return frames;
  }

  [[nodiscard]] std::vector<double> durations() const {
    std::vector<double> all;
    for (const File& file : files) {
      if (file.facts.programme == 0U) all.push_back(std::round(file.facts.seconds * 100) / 100);
    }
    return all;
  }
  [[nodiscard]] std::ptrdiff_t files_of_grants() const {
    return std::ranges::count_if(files, [](const File& file) { return !file.facts.programme; });
  }

  std::vector<Key> keys;
  std::vector<File> files;
  Buffer open;
  std::vector<std::size_t> tracks;
  std::int64_t frame = 0;
  Broadcaster broadcaster;
};

TEST(Split, EachMemberFindsAllTheirGrantsInOneOfEqualBuckets) {
  Studio studio(300);
  std::vector<std::size_t> all(300);
  std::iota(all.begin(), all.end(), 0);
  studio.add("A", all);
  studio.add("B", {all.begin(), all.begin() + 100});
  studio.broadcaster.commit();
  studio.broadcaster.finish();
  const Studio::File& grants = studio.files[0];
  ASSERT_EQ(grants.facts.buckets, 4);
  EXPECT_EQ(grants.bytes.size() % (4 * kCellBytes), 0);
  EXPECT_EQ(grants.facts.programmes, (std::vector<std::uint32_t>{0, 65536}));
  for (std::size_t member = 0; member < 300; member += 15) {
    Guide guide(studio.keys[member], grants.facts.salt);
    guide.read_grants(0, Studio::bucket_of(grants, (guide.bucket(4) + 1) % 4));
    EXPECT_TRUE(guide.wanted().empty());
    EXPECT_TRUE(guide.read_grants(0, Studio::bucket_of(grants, guide.bucket(4))));
    EXPECT_EQ(guide.wanted().size(), member < 100 ? 2 : 1);
  }
}

TEST(Split, FarewellsAreSpreadOverBucketsToo) {
  Studio studio(300);
  std::vector<std::size_t> all(300);
  std::iota(all.begin(), all.end(), 0);
  studio.add("A", all);
  studio.run(1);
  for (std::size_t member = 1; member < 300; ++member) studio.broadcaster.remove_member(member);
  studio.broadcaster.commit();
  studio.broadcaster.flush();
  EXPECT_EQ(studio.files_of_grants(), 2);
  for (const Studio::File& file : studio.files) EXPECT_EQ(file.facts.buckets, file.facts.programme ? 0 : 4);
}

TEST(Split, AGrantThatIsCutOutIsNoticed) {
  Studio studio(1);
  studio.add("A", {0});
  studio.add("B", {0});
  studio.run(30);
  studio.broadcaster.finish();
  EXPECT_FALSE(
      Guide(studio.keys[0], studio.files[0].facts.salt).read_grants(0, Bytes(studio.files[0].bytes).first(kCellBytes)));
  Buffer stream = studio.joined();
  stream.erase(stream.begin() + kCellBytes, stream.begin() + 2 * kCellBytes);
  EXPECT_NE(receive(studio.keys[0], stream).statistics.lost, 0);
  EXPECT_TRUE(has(receive(studio.keys[0], stream, {.channel = {"B"}}).error, "no channel 'B'"));
}

TEST(Split, SegmentsStartAtKeyFramesAndAddUp) {
  const std::map<std::int64_t, std::vector<double>> expected{
      {25, {1, 1, 1, 1}}, {50, {1.28, 0.72, 1.28, 0.72}}, {1, {1, 1, 1, 1}}, {10, {0.4, 0.8, 0.8, 0.8, 0.8, 0.4}}};
  for (const auto& [key_distance, durations] : expected) {
    Studio studio(1);
    studio.add("A", {0});
    studio.run(100, key_distance);
    studio.broadcaster.finish();
    EXPECT_EQ(studio.durations(), durations) << key_distance;
  }
}

TEST(Split, ASilentProgrammeKeepsUp) {
  for (const bool live : {false, true}) {
    Studio studio(1, live);
    studio.add("A", {0});
    studio.add("B", {0});
    studio.run(10);
    studio.tracks.erase(studio.tracks.begin());
    studio.run(240);
    const std::vector<double> durations = studio.durations();
    EXPECT_GT(std::accumulate(durations.begin(), durations.end(), 0.0), 7);
    EXPECT_LT(std::ranges::max(durations), 1.5);
  }
}

TEST(Split, ChangesWithinASecondShareAFileAndKeysGrowOld) {
  Studio studio(4, true);
  studio.add("A", {0, 1, 2, 3});
  studio.run(50);
  for (const std::size_t member : {1, 2, 3}) {
    studio.broadcaster.remove_member(member);
    studio.run(5);
  }
  EXPECT_FALSE(studio.broadcaster.is_settled());
  studio.run(25);
  EXPECT_TRUE(studio.broadcaster.is_settled());
  EXPECT_EQ(studio.files_of_grants(), 3);
  studio_time += 180'000'000;
  studio.run(25);
  studio.broadcaster.finish();
  EXPECT_EQ(studio.files_of_grants(), 4);
  EXPECT_EQ(studio.seen(0, studio.fetch(0, {}), {})["A"].size(), 115);
  EXPECT_EQ(studio.seen(1, studio.fetch(1, {}), {})["A"].size(), 50);
  EXPECT_EQ(studio.seen(3, studio.fetch(3, {}), {})["A"].size(), 75);
}

// A channel's tracks change their members, so that programmes begin and end.
TEST(Split, FetchingOneChannelGivesWhatTheWholeStreamHasOfIt) {
  for (std::uint64_t seed = 0; seed < 6; ++seed) {
    std::mt19937_64 random(seed);
    Studio studio(3, seed % 2 == 0);
    for (const char* channel : {"A", "B", "B"}) studio.add(channel, {0, 1, 2});
    for (int change = 0; change < 6; ++change) {
      studio.run(5 + static_cast<std::int64_t>(random() % 30), 5);
      std::vector<std::size_t> members{0, 1, 2};
      std::erase_if(members, [&](std::size_t) { return random() % 3 == 0; });
      studio.broadcaster.set_members(random() % 3, Studio::access_of(members));
    }
    studio.broadcaster.finish();
    const Buffer joined = studio.joined();
    const std::size_t member = seed % 3;
    auto all = studio.seen(member, joined, {});
    for (const auto& [name, choice] : std::map<std::string, ChannelChoice>{{"A", {.first = true}}, {"B", {"B"}}}) {
      const decltype(all) expected{{name, all[name]}};
      EXPECT_EQ(studio.seen(member, joined, choice), expected) << seed << name;
      EXPECT_EQ(studio.seen(member, studio.fetch(member, choice), choice), expected) << seed << name;
    }
  }
}

TEST(Split, NamesAreText) {
  EXPECT_EQ(as_channel_name("B\u00fchne \U0001f3a4 <1>"), "B\u00fchne \U0001f3a4 <1>");
  EXPECT_EQ(as_channel_name("a\x1b[\n\x7f\xc2\x9b|\xff\xc0\x80\xed\xa0\x80\xe2\x82"), "a_[____|________");
  EXPECT_EQ(as_channel_name(std::string(254, 'a') + "\u00fc").size(), 254);
  Studio studio(1);
  EXPECT_TRUE(has(error_of([&] { studio.add("a\nb", {0}); }), "control characters"));
  Broadcaster alone([](const Packets&) {});
  EXPECT_TRUE(has(error_of([&] { alone.add_track({}, {}, {.channel = "A"}); }), "needs sharing"));
}

TEST(Split, TheCInterfaceGuidesAndChooses) {
  Studio studio(1);
  studio.add("A", {0});
  studio.add("B: 1", {0});
  studio.run(10);
  studio.broadcaster.finish();
  const Secret<char> text = studio.keys[0].text();
  mkmr_key* key = nullptr;
  ASSERT_EQ(mkmr_key_parse(bytes_of(text).data(), text.size(), &key), nullptr);
  const char* options = "channel=B\\: 1";
  mkmr_guide* guide = nullptr;
  EXPECT_EQ(mkmr_guide_new(key, studio.files[0].facts.salt.data(), options, &guide), nullptr);
  std::size_t bucket = 1;
  int is_whole = 0;
  EXPECT_EQ(mkmr_guide_bucket(guide, 1, &bucket), nullptr);
  EXPECT_EQ(mkmr_guide_read_grants(guide, 0, studio.files[0].bytes.data(), studio.files[0].bytes.size(), &is_whole),
            nullptr);
  EXPECT_EQ(mkmr_guide_read_start(guide, 65536, studio.files[2].bytes.data(), kCellBytes), nullptr);
  const mkmr_programme* programmes = nullptr;
  std::size_t count = 0;
  EXPECT_EQ(mkmr_guide_programmes(guide, &programmes, &count), nullptr);
  EXPECT_TRUE(bucket == 0 && is_whole == 1 && count == 2 && programmes[0].is_wanted == 0 &&
              programmes[0].channel == nullptr && programmes[1].is_wanted == 1 &&
              programmes[1].channel == std::string("B: 1"));

  mkmr_decryptor* decryptor = nullptr;
  EXPECT_EQ(mkmr_decryptor_new(key, options, &decryptor), nullptr);
  const Buffer stream = studio.fetch(0, {"B: 1"});
  EXPECT_EQ(mkmr_decryptor_push(decryptor, stream.data(), stream.size()), nullptr);
  const char* name = nullptr;
  EXPECT_EQ(mkmr_decryptor_channel(decryptor, 0, &name), nullptr);
  EXPECT_STREQ(name, "B: 1");
  mkmr_decryptor_free(decryptor);
  mkmr_guide_free(guide);
  mkmr_key_free(key);
}

}  // namespace
}  // namespace mkmr::test
