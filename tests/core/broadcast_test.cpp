// The public encryptor and decryptor on a clean stream.

#include <gtest/gtest.h>

#include <set>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

void check_round_trip(Profile profile, std::size_t recipients, unsigned threads, std::size_t largest) {
  std::mt19937_64 random(recipients);
  Broadcast broadcast(recipients, {profile, threads});
  std::vector<std::vector<Record>> sent(recipients);
  for (std::size_t i = 0; i < recipients; ++i) broadcast.encryptor.add_track(i, {std::to_string(i)});
  for (int round = 0; round < 4; ++round) {
    for (std::size_t i = 0; i < recipients; ++i) {
      const auto time = [&] { return static_cast<std::int64_t>(random()) >> random() % 64; };
      sent[i].push_back({random_buffer(round == 1 ? i % 4 : random() % largest, random), time(), time(), time(),
                         static_cast<std::uint32_t>(random())});
      broadcast.write(i, sent[i].back());
    }
    if (round == 2) broadcast.encryptor.flush();
    broadcast.encryptor.encrypt();
  }
  broadcast.encryptor.finish();

  for (std::size_t i = recipients - 1; i < recipients; i -= 1 + recipients / 3) {
    const Received received = receive(broadcast.keys[i], broadcast.stream(), {threads}, i % 2 == 0 ? 1 << 20 : 37);
    ASSERT_EQ(received.error, "");
    if (!info_of(profile).has_cells) {
      EXPECT_EQ(received.statistics.clean, broadcast.segments.size());
    }
    EXPECT_EQ(received.statistics.lost, 0);
    ASSERT_EQ(received.records.size(), sent[i].size());
    for (const Delivery& delivery : received.records) {
      const auto fields = [](const Record& record) {
        return std::tie(record.data, record.pts, record.dts, record.duration, record.flags);
      };
      EXPECT_TRUE(fields(delivery.record.value()) == fields(sent[i][delivery.number]));
      EXPECT_EQ(delivery.tracks->at(0).description, std::to_string(i));
    }
  }
}

TEST(RoundTrip, OneRecipient) { check_round_trip(Profile::kExact, 1, 1, 100000); }
TEST(RoundTrip, SeveralRecipientsOnThreads) { check_round_trip(Profile::kExact, 5, 3, 200000); }
TEST(RoundTrip, MoreRecipientsThanTheFirstRows) { check_round_trip(Profile::kExact, 129, 1, 2000); }
TEST(RoundTrip, TheMostRecipients) { check_round_trip(Profile::kExact, 1024, 2, 100); }
TEST(RoundTrip, PaperProfileOnThreads) { check_round_trip(Profile::kPaper, 3, 3, 30000); }
TEST(RoundTrip, AirForOne) { check_round_trip(Profile::kAir, 1, 1, 200000); }
TEST(RoundTrip, AirOnThreads) { check_round_trip(Profile::kAir, 20, 3, 200000); }
TEST(RoundTrip, AirForTheMostRecipients) { check_round_trip(Profile::kAir, 1024, 2, 300); }
TEST(RoundTrip, FullyChained) { check_round_trip(Profile::kPaper, 1024, 2, 30); }

TEST(Encryptor, TwoRunsShareNoCiphertext) {
  const std::vector<Key> keys = make_keys(1);
  std::set<std::pair<Element, Element>> seen;
  for (int run = 0; run < 2; ++run) {
    const auto look_at = [&](Bytes bytes) {
      const Segment segment = parse_segment(bytes);
      for (std::size_t i = 1; i < payload(segment).size(); ++i)
        ASSERT_TRUE(seen.emplace(payload(segment)[i - 1], payload(segment)[i]).second);
    };
    Encryptor encryptor(keys, look_at, {Profile::kExact});
    encryptor.write(0, encryptor.add_track(0, {}), std::make_shared<const Record>(Record{Buffer(100000)}));
    encryptor.finish();
  }
  EXPECT_GT(seen.size(), 60000);
}

TEST(Encryptor, SendsNothingMoreToASinkThatThrew) {
  int calls = 0;
  Encryptor encryptor(make_keys(1), [&](Bytes) { throw Error(std::to_string(++calls)); }, {Profile::kExact, 2});
  encryptor.write(0, encryptor.add_track(0, {}), std::make_shared<const Record>(Record{Buffer(1000000)}));
  EXPECT_EQ(error_of([&] { encryptor.encrypt(); }), "1");
  EXPECT_EQ(calls, 1);
}

TEST(Encryptor, RefusesMisuse) {
  std::vector<Key> twice = make_keys(1);
  twice.push_back(twice[0].clone());
  EXPECT_TRUE(has(error_of([&] { Encryptor(twice, {}); }), "same key"));
  EXPECT_THROW(Broadcast(0), Error);
  EXPECT_THROW(Broadcast(kMaxRecipients + 1), Error);

  Broadcast broadcast(1);
  EXPECT_THROW(broadcast.write(0, {}), Error);
  EXPECT_THROW(broadcast.encryptor.add_track(1, {}), Error);
  EXPECT_THROW(broadcast.encryptor.add_track(0, {"", Packing::kWindows}), Error);
  EXPECT_THROW(broadcast.encryptor.add_track(0, {std::string(kMaxDescriptionBytes + 1, 'x')}), Error);
  for (std::size_t i = 0; i < kMaxTracks; ++i) broadcast.encryptor.add_track(0, {"", Packing::kWindows, {{2, 2}}});
  EXPECT_THROW(broadcast.encryptor.add_track(0, {}), Error);
  EXPECT_THROW(broadcast.write(0, {Buffer(5)}), Error);
  broadcast.encryptor.finish();
  EXPECT_THROW(broadcast.encryptor.flush(), Error);
}

TEST(Decryptor, FollowsAChangedTrack) {
  Broadcast broadcast(1);
  broadcast.encryptor.add_track(0, {"before"});
  broadcast.write(0, {Buffer(10)});
  broadcast.encryptor.change_track(0, 0, {"after", Packing::kOneByte});
  broadcast.write(0, {Buffer(20, 3)});
  broadcast.encryptor.finish();
  const Received received = receive(broadcast.keys[0], broadcast.stream());
  ASSERT_EQ(received.records.size(), 2);
  EXPECT_EQ(received.records[0].tracks->at(0).description, "before");
  EXPECT_EQ(received.records[1].tracks->at(0).description, "after");
  EXPECT_EQ(received.records[1].record.value().data, Buffer(20, 3));
}

TEST(Decryptor, NamesWhyNothingCame) {
  std::mt19937_64 random(7);
  Broadcast broadcast(1);
  broadcast.encryptor.finish();
  const Buffer stream = broadcast.stream();
  EXPECT_TRUE(has(receive(Key::generate(), stream).error, "not a recipient"));
  EXPECT_TRUE(has(receive(broadcast.keys[0], {}).error, "empty"));
  EXPECT_TRUE(has(receive(broadcast.keys[0], random_buffer(100000, random)).error, "not an mkmr broadcast"));
  EXPECT_TRUE(has(receive(broadcast.keys[0], Bytes(stream).first(700)).error, "cut short"));
}

}  // namespace
}  // namespace mkmr::test
