// Runs that continue one another, and the refusal of replays.

#include <gtest/gtest.h>

#include "core/keyless/segment_tally.hpp"
#include "core/records/admission.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

using std::chrono::seconds;
constexpr std::int64_t kSecond = 1'000'000;
std::int64_t shown_time = 0;
std::int64_t shown_clock() { return shown_time; }

// A sender to some of three keys. Each record is one byte, which counts the calls of send().
class Runs : public testing::Test {
 protected:
  Runs() { shown_time = 1000 * kSecond; }

  void start(const std::vector<std::size_t>& listed, Profile profile = Profile::kExact) {
    encryptor_.emplace(
        choose(listed), [this](Bytes bytes) { segments_.emplace_back(bytes.begin(), bytes.end()); },
        EncryptorOptions{profile, 1, shown_clock});
    for (std::size_t i = 0; i < listed.size(); ++i) encryptor().add_track(i, {std::to_string(listed[i])});
    listed_ = listed;
  }

  void change(const std::vector<std::size_t>& listed) {
    encryptor().change_recipients(choose(listed));
    for (std::size_t i = 0; i < listed.size(); ++i) {
      if (std::count(listed_.begin(), listed_.end(), listed[i]) == 0)
        encryptor().add_track(i, {std::to_string(listed[i])});
    }
    listed_ = listed;
  }

  // One segment.
  void send() {
    for (std::size_t i = 0; i < listed_.size(); ++i)
      encryptor().write(i, 0, std::make_shared<const Record>(Record{{sent_}}));
    ++sent_;
    encryptor().flush();
  }

  // Run k has the segments 2k and 2k + 1, of which the first holds record k.
  void send_runs(const std::vector<std::vector<std::size_t>>& lists, Profile profile = Profile::kExact) {
    for (const auto& listed : lists) {
      &listed == lists.data() ? start(listed, profile) : change(listed);
      send();
    }
    encryptor().finish();
  }

  Received read(std::size_t key, DecryptorOptions options = {}, const std::vector<std::size_t>& order = {}) {
    Buffer stream;
    for (std::size_t i = 0; i < (order.empty() ? segments_.size() : order.size()); ++i) {
      const Buffer& segment = segments_.at(order.empty() ? i : order[i]);
      stream.insert(stream.end(), segment.begin(), segment.end());
    }
    options.clock = shown_clock;
    return receive(keys_[key], stream, options);
  }

  // Each record's byte, with a bar where the timeline changes.
  static std::string story(const Received& received) {
    std::string text;
    for (std::size_t i = 0; i < received.records.size(); ++i) {
      if (i > 0 && received.records[i].timeline != received.records[i - 1].timeline) text += '|';
      text += std::to_string(received.records[i].record.value().data.at(0));
    }
    return text;
  }

  std::vector<Key> choose(const std::vector<std::size_t>& listed) {
    std::vector<Key> keys;
    keys.reserve(listed.size());
    for (const std::size_t key : listed) keys.push_back(keys_[key].clone());
    return keys;
  }

  Encryptor& encryptor() { return encryptor_.value(); }

  std::vector<Key> keys_ = make_keys(3);
  std::vector<std::size_t> listed_;
  std::vector<Buffer> segments_;
  std::optional<Encryptor> encryptor_;
  std::uint8_t sent_ = 0;
};

TEST_F(Runs, EachKeyGetsItsOwnSpanWithoutLoss) {
  for (const Profile profile : {Profile::kExact, Profile::kPaper, Profile::kAir}) {
    segments_.clear();
    sent_ = 0;
    send_runs({{0, 1}, {2, 0}, {1, 0, 2}, {0, 1}}, profile);
    for (std::size_t key = 0; key < 3; ++key) {
      const Received received = read(key, {.strict = true});
      EXPECT_EQ(story(received), (std::array{"0123", "0|23", "12"}[key]));
      EXPECT_EQ(received.error, "");
      EXPECT_TRUE(received.statistics.ended);
      EXPECT_EQ(received.statistics.continued, key == 0 ? 3 : 1);
      EXPECT_EQ(received.records.back().tracks->at(0).description, std::to_string(key));
      EXPECT_EQ(received.records.back().number, 0);
    }
  }
}

TEST_F(Runs, WhatIsQueuedGoesToTheOldListAndABadListChangesNothing) {
  start({0, 1});
  encryptor().write(1, 0, std::make_shared<const Record>(Record{{7}}));
  EXPECT_THROW(encryptor().change_recipients(choose({0, 0})), Error);
  EXPECT_THROW(encryptor().change_recipients({}), Error);
  EXPECT_TRUE(segments_.empty());
  change({0, 2});
  encryptor().finish();
  EXPECT_THROW(change({0}), Error);
  EXPECT_EQ(story(read(1)), "7");
  EXPECT_EQ(story(read(2)), "");
}

TEST_F(Runs, TheNextRunMayOvertakeTheEndOfTheLast) {
  send_runs({{0}, {0, 1}});
  const Received received = read(0, {.strict = true}, {0, 2, 3, 1});
  EXPECT_EQ(story(received), "01");
  EXPECT_EQ(received.error, "");
}

TEST_F(Runs, AWholeRunThatIsMissingIsALoss) {
  send_runs({{0}, {0}, {0}});
  for (const auto& [order, text] : {std::pair<std::vector<std::size_t>, std::string>{{2, 3, 4, 5}, "12"},
                                    {{0, 1, 4, 5}, "02"},
                                    {{0, 1, 2, 3}, "01"}}) {
    EXPECT_EQ(story(read(0, {}, order)), text);
    EXPECT_EQ(read(0, {}, order).statistics.lost, 1) << text;
    EXPECT_NE(read(0, {.strict = true}, order).error, "") << text;
  }
  EXPECT_EQ(story(read(0, {.strict = true}, {0, 1, 4, 5})), "0");
  EXPECT_FALSE(read(0, {}, {0, 1}).statistics.ended);
}

TEST_F(Runs, ALateJoinIsNoLossAndDoesNotWait) {
  send_runs({{0}, {0}, {0}, {0}});
  EXPECT_EQ(read(0, {.strict = true, .late_join = true}, {3, 4, 5, 6, 7}).error, "");
  EXPECT_EQ(read(0, {.late_join = true}, {3, 5, 6, 7}).statistics.lost, 1);
  Decryptor decryptor(keys_[0], {.late_join = true});
  decryptor.push(segments_[3]);
  EXPECT_TRUE(decryptor.next());
}

TEST_F(Runs, ARunIsAcceptedWithThoseThatContinueIt) {
  send_runs({{0}, {0}, {0}});
  send_runs({{0}});
  EXPECT_EQ(story(read(0)), "012|3");
  const std::string second = read(0, {}, {2, 3}).statistics.run_id;
  EXPECT_EQ(second, RunId::first(parse_segment(segments_[0]).header().run.salt).text().substr(0, 24) + "00000001");

  const Received received = read(0, {.strict = true, .run = second}, {0, 2, 3, 4, 5, 6});
  EXPECT_EQ(story(received), "12");
  EXPECT_EQ(received.error, "");
  EXPECT_EQ(received.statistics.other_runs, 2);
  EXPECT_EQ(read(0, {.run = second}, {4, 5}).statistics.lost, 1);
  EXPECT_EQ(read(0, {.run = second}, {3, 4, 5}).statistics.lost, 1);
  EXPECT_TRUE(has(read(0, {.run = second}, {0, 1, 6, 7}).error, "neither run " + second));
  for (const std::string& bad : {second + "0", second.substr(1), "-" + second.substr(1), second.substr(1) + "g"}) {
    EXPECT_THROW(read(0, {.run = bad}), Error);
  }
}

TEST_F(Runs, WhatIsTooOldIsRefused) {
  start({0});
  for (int i = 0; i < 4; ++i, shown_time += 6 * kSecond / 10) send();  // the clock is read for records 0 and 2
  encryptor().finish();
  shown_time = 1010 * kSecond;
  EXPECT_EQ(story(read(0, {.max_age = seconds(10)})), "0123");
  EXPECT_EQ(read(0).statistics.clock, 1002'400'000);

  ++shown_time;
  const Received received = read(0, {.max_age = seconds(10)});
  EXPECT_EQ(story(received), "23");
  EXPECT_EQ(received.statistics.stale, 2);
  EXPECT_EQ(received.error, "");
  EXPECT_EQ(story(read(0, {.strict = true, .max_age = seconds(10)})), "");
  EXPECT_TRUE(has(read(0, {.strict = true, .max_age = seconds(10)}).error, "older than"));
  EXPECT_TRUE(has(read(0, {.max_age = seconds(5)}).error, "older than 5 s"));

  // A fresh catalogue does not vouch for the records before it.
  EXPECT_EQ(story(read(0, {}, {1, 2, 3, 4})), "123");
  EXPECT_EQ(story(read(0, {.max_age = seconds(10)}, {1, 2, 3, 4})), "23");
}

TEST_F(Runs, ARecordThatIsHeldBackGrowsStale) {
  start({0});
  for (int i = 0; i < 3; ++i) send();
  Decryptor decryptor(keys_[0], {.max_age = seconds(2), .clock = shown_clock});
  for (const std::int64_t wait : {std::int64_t{0}, 3 * kSecond, std::int64_t{1}}) {
    shown_time += wait;
    decryptor.push(segments_.at(decryptor.statistics().clean));
    EXPECT_EQ(decryptor.statistics().stale, wait == 1 ? 1 : 0);
  }
}

TEST_F(Runs, StrictModeRefusesAnOlderRunButNotAClockSetBack) {
  send_runs({{0}});
  shown_time += kSecond;
  start({0});
  send();
  shown_time -= 5 * kSecond;
  change({0});
  shown_time += 6 * kSecond;
  send();
  encryptor().finish();
  EXPECT_EQ(read(0, {.strict = true}).error, "");
  const Received received = read(0, {.strict = true}, {2, 3, 4, 5, 0, 1});
  EXPECT_EQ(story(received), "12");
  EXPECT_TRUE(has(received.error, "older than the one before"));
  EXPECT_EQ(story(read(0, {}, {2, 3, 4, 5, 0, 1})), "12|0");
}

TEST_F(Runs, AReplayThatIsRefusedChangesNothing) {
  send_runs({{0}});
  shown_time += 100 * kSecond;
  start({0});
  for (int i = 0; i < 3; ++i) send();
  change({0});
  send();
  encryptor().finish();
  const std::string run = read(0, {}, {2, 3, 4, 5}).statistics.run_id;
  for (DecryptorOptions options : {DecryptorOptions{.max_age = seconds(10)}, {.run = run}, {.strict = true}}) {
    options.reorder = 0;
    for (const std::vector<std::size_t>& order :
         {std::vector<std::size_t>{2, 0, 1, 3, 4, 5, 6, 7}, {2, 0, 3, 4, 1, 5, 6, 7}, {2, 3, 4, 5, 0, 6, 7}}) {
      const Received received = read(0, options, order);
      EXPECT_EQ(story(received), "1234");
      EXPECT_EQ(received.error, "");
      EXPECT_EQ(received.statistics.lost, 0);
      EXPECT_EQ(received.statistics.runs, 2);
      EXPECT_EQ(received.statistics.stale + received.statistics.other_runs, 1);
    }
  }
}

TEST_F(Runs, ByDefaultAnOlderRunIsTakenOnlyOnceTheNewerHasEndedOrFallenSilent) {
  for (const Profile profile : {Profile::kExact, Profile::kAir}) {
    sent_ = 0;
    send_runs({{0}}, profile);
    const std::vector<Buffer> older = std::exchange(segments_, {});
    shown_time += 100 * kSecond;
    start({0}, profile);
    send();
    const std::vector<Buffer> first = std::exchange(segments_, {});
    send();
    encryptor().finish();
    const std::vector<Buffer> rest = std::exchange(segments_, {});
    const auto play = [&](const std::vector<std::vector<Buffer>>& pieces, std::int64_t pause) {
      Decryptor decryptor(keys_[0], {.reorder = 0, .clock = shown_clock});
      for (const auto& piece : pieces) {
        for (const Buffer& segment : piece) decryptor.push(segment);
        shown_time += pause;
      }
      std::string text;
      std::map<std::string, char> runs;
      while (const auto delivery = decryptor.next()) {
        if (!delivery->record) continue;
        text += runs.try_emplace(delivery->run_name->id, 'a' + runs.size()).first->second;
        text += std::to_string(delivery->record->data.at(0));
      }
      return text + (decryptor.has_loss() ? " with loss" : "");
    };
    EXPECT_EQ(play({first, older, rest}, 4 * kSecond), "a1a2");
    EXPECT_EQ(play({first, rest, older}, 0), "a1a2b0");
    EXPECT_EQ(play({first, older}, 5 * kSecond), "a1b0 with loss");
  }
}

TEST_F(Runs, ADeliveryTellsTimesOnAirApartWhereverTheReadingBegins) {
  send_runs({{0, 1}, {1}, {0, 1}, {0}}, Profile::kExact);
  std::string stays;
  for (const Delivery& delivery : read(0).records) stays += std::to_string(delivery.run_name->stay);
  EXPECT_EQ(stays, "022");
  EXPECT_EQ(read(0, {.late_join = true}, {6, 7}).records.at(0).run_name->stay, 2);
}

TEST_F(Runs, AReplayDoesNotCutARecordInTwo) {
  send_runs({{0}});
  shown_time += 100 * kSecond;
  start({0});
  encryptor().write(0, 0, std::make_shared<const Record>(Record{Buffer(70000, 1)}));
  encryptor().finish();
  std::vector<std::size_t> order{2, 0, 1};
  while (order.size() < segments_.size()) order.push_back(order.size());
  const Received received = read(0, {.reorder = 0, .max_age = seconds(10)}, order);
  ASSERT_EQ(received.records.size(), 1);
  EXPECT_EQ(received.records[0].record.value().data, Buffer(70000, 1));
}

TEST_F(Runs, StrictModeStopsWhereARunDoesNotGoOnAsItSaid) {
  send_runs({{0}, {0}});
  send_runs({{0}});
  const Received received = read(0, {.strict = true}, {0, 1, 4, 5});
  EXPECT_EQ(story(received), "0");
  EXPECT_TRUE(has(received.error, "missing"));
  EXPECT_EQ(read(0, {}, {0, 1, 4, 5}).statistics.lost, 1);
}

TEST_F(Runs, ALaterTimeOnAirDoesNotStandInForTheRunThatWasAskedFor) {
  send_runs({{0, 1}, {1}, {0, 1}});
  const std::string first = read(0, {}, {0, 1}).statistics.run_id;
  EXPECT_EQ(story(read(0, {.run = first})), "0|2");
  for (const bool late_join : {false, true}) {
    const Received received = read(0, {.run = first, .late_join = late_join}, {2, 3, 4, 5});
    EXPECT_EQ(story(received), "");
    EXPECT_TRUE(has(received.error, "neither run " + first));
  }
}

TEST(Trailer, ABroadcastWithoutOneHasNoAge) {
  Statistics statistics{.runs = 1};
  Admission gate({.max_age = seconds(5)}, statistics);
  EXPECT_FALSE(gate.admit_catalogue({}));
  EXPECT_FALSE(gate.admit_record(false));
  gate.finish();
  EXPECT_EQ(statistics.stale, 1);
  EXPECT_TRUE(has(gate.failure().value().what(), "no clock"));
}

TEST(SegmentTally, ForgetsOldRunsHoweverManyAreMadeUp) {
  SegmentTally tally(8);
  const auto add = [&](std::size_t number) {
    Header header{{Shape::of(Profile::kExact, 1)}, 0, true, 1, 1};
    std::memcpy(header.run.salt.data(), &number, sizeof number);
    tally.add(header, false);
  };
  for (std::size_t number = 0; number <= SegmentTally::kRememberedRuns; ++number) add(number);
  add(1);
  EXPECT_EQ(tally.statistics.repeated, 1);
  add(0);
  EXPECT_EQ(tally.statistics.repeated, 1);
  EXPECT_EQ(tally.statistics.runs, SegmentTally::kRememberedRuns + 2);
}

TEST(Trailer, UnknownItemsAreSkippedAndAMalformedOneEndsIt) {
  Buffer bytes{99, 3, 1, 1, 1};
  Trailer{-5, RunId{{1, 2, 3}, 300}, 7}.append_to(bytes);
  bytes.insert(bytes.end(), {2, 1, 0, 5, 0});
  const Trailer trailer = Trailer::parse(bytes);
  EXPECT_EQ(trailer.clock, -5);
  EXPECT_EQ(trailer.run.value().text(), "0102030000000000000000000000012c");
  EXPECT_EQ(trailer.joined, 7);
  EXPECT_FALSE(trailer.goes_on);
}

}  // namespace
}  // namespace mkmr::test
