// Programmes, grants and epochs.

#include "mkmr/audience.hpp"

#include <gtest/gtest.h>

#include <numeric>
#include <set>

#include "core/wire/audience/notice.hpp"
#include "core/wire/cells/cell_opener.hpp"
#include "core/wire/cells/cell_sealer.hpp"
#include "tests/core/cells.hpp"

namespace mkmr::test {
namespace {

using cells::Kind;
using Members = std::vector<std::size_t>;

std::int64_t audience_time = 0;
std::int64_t audience_clock() { return audience_time; }
constexpr std::int64_t kTick = 100000;

Kind kind_of(const Buffer& cell) { return static_cast<Kind>(cell[18] >> 1 & 3); }

// A track's description is its name. Each tick, it gets one record that holds the name and has the tick as its time.
class Audience : public testing::Test {
 protected:
  Audience() {
    encryptor_.set_live(true);
    for (const Key& key : keys_) encryptor_.add_member(key);
  }

  std::size_t add_track(char name, const Members& members) {
    const std::size_t track = encryptor_.add_track({std::string(1, name)}, members);
    tracks_[track] = name;
    return track;
  }

  void run(int ticks) {
    for (; ticks > 0; --ticks, ++tick_) {
      first_cells_.push_back(cells_.size());
      audience_time += kTick;
      for (const auto& [track, name] : tracks_)
        encryptor_.write(track, std::make_shared<const Record>(Record{Buffer(500, name), tick_}));
      cells_a_tick_ != 0 ? void(encryptor_.send_cells(cells_a_tick_)) : encryptor_.flush();
    }
  }

  // Returns the ticks that it took.
  int settle() {
    int ticks = 0;
    for (; !encryptor_.is_settled() && ticks < 1000; ++ticks) run(1);
    return ticks;
  }

  struct Seen {
    std::map<char, std::vector<std::int64_t>> ticks;
    std::vector<std::string> lists;  // of the tracks, each as their names
    Statistics statistics;
    bool has_loss = false;
    bool is_revoked = false;
  };

  [[nodiscard]] Seen watch(std::size_t member, std::span<const Buffer> stream, DecryptorOptions options = {}) const {
    options.clock = audience_clock;
    Decryptor decryptor(keys_[member], options);
    decryptor.push(joined(stream));
    Seen seen{{}, {}, {}, false, decryptor.is_revoked()};
    decryptor.finish();
    while (const auto delivery = decryptor.next()) {
      std::string list;
      for (const Track& track : *delivery->tracks) list += track.description;
      if (seen.lists.empty() || seen.lists.back() != list) seen.lists.push_back(list);
      if (!delivery->record) continue;
      EXPECT_TRUE(is_part_of(Buffer(500, list.at(delivery->track)), *delivery));
      seen.ticks[list[delivery->track]].push_back(delivery->record->pts);
    }
    seen.statistics = decryptor.statistics();
    seen.has_loss = decryptor.has_loss();
    return seen;
  }
  [[nodiscard]] Seen watch(std::size_t member) const { return watch(member, cells_); }

  static std::vector<std::int64_t> ticks(std::int64_t first, std::int64_t end) {
    std::vector<std::int64_t> all(end - first);
    std::iota(all.begin(), all.end(), first);
    return all;
  }

  // As the member has them in their own rows.
  [[nodiscard]] std::vector<Secret<std::uint8_t>> notices_of(std::size_t member) const {
    std::vector<Secret<std::uint8_t>> parts;
    cells::CellOpener opener(keys_[member]);
    for (const Buffer& bytes : cells_) {
      const Segment cell = parse_segment(bytes);
      if (const auto verified = opener.verify(cell)) parts.push_back(opener.decrypt(*verified));
    }
    return parts;
  }

  // With any key that they were ever sent.
  [[nodiscard]] std::size_t last_cell_open_to(std::size_t member) const {
    std::map<std::pair<std::uint32_t, std::uint32_t>, cells::CellOpener> openers;
    for (const auto& part : notices_of(member)) {
      const audience::Notice grant = audience::Notice::read(part);
      if (!grant.is_farewell()) openers.try_emplace({grant.programme, grant.epoch}, grant.key, grant.signer);
    }
    for (std::size_t i = cells_.size(); i-- > 0;) {
      const Segment cell = parse_segment(cells_[i]);
      if (std::ranges::any_of(openers, [&](auto& entry) { return entry.second.verify(cell).has_value(); })) return i;
    }
    return 0;
  }

  std::vector<std::size_t> first_cells_;  // of each tick
  std::vector<Key> keys_ = make_keys(4);
  std::vector<Buffer> cells_;
  AudienceEncryptor encryptor_{[this](Bytes cell) { cells_.emplace_back(cell.begin(), cell.end()); },
                               {.clock = audience_clock}};
  std::map<std::size_t, char> tracks_;
  std::int64_t tick_ = 0;
  std::size_t cells_a_tick_ = 0;  // on a fixed schedule
};

TEST_F(Audience, EachTrackIsSentOnceAndEachMemberSeesTheirOwn) {
  add_track('v', {0, 1, 2});
  add_track('e', {0, 1});
  add_track('f', {2});
  add_track('s', {0, 1});
  run(10);
  EXPECT_EQ(encryptor_.programmes().size(), 3);
  encryptor_.finish();
  for (const auto& [member, list] : {std::pair(0, "ves"), std::pair(2, "vf")}) {
    const Seen seen = watch(member, cells_, {.strict = true});
    EXPECT_EQ(seen.lists, std::vector<std::string>{list});
    for (const auto& [name, got] : seen.ticks) EXPECT_EQ(got, ticks(0, 10));
    EXPECT_TRUE(seen.statistics.ended && !seen.is_revoked);
  }
  EXPECT_TRUE(has(receive(keys_[3], joined(cells_)).error, "not a recipient"));
}

TEST_F(Audience, AChangeStartsAnEpochAndCostsTheOthersNothing) {
  const std::size_t track = add_track('v', {0, 1});
  run(5);
  encryptor_.remove_member(1);
  encryptor_.set_members(track, Members{0, 2});
  EXPECT_LE(settle(), 41);
  const std::int64_t change = tick_;
  run(5);
  encryptor_.finish();
  EXPECT_EQ(watch(0, cells_, {.strict = true}).ticks['v'], ticks(0, tick_));
  EXPECT_EQ(watch(0).statistics.runs, 1);
  EXPECT_EQ(watch(1, cells_, {.strict = true}).ticks['v'], ticks(0, change));
  EXPECT_EQ(watch(2, cells_, {.strict = true}).ticks['v'], ticks(change, tick_));
  EXPECT_TRUE(watch(1).is_revoked && !watch(0).is_revoked && !watch(2).is_revoked);
  // It is the keys that they lack, and not only a reader that holds back.
  for (const std::size_t member : {1, 2}) {
    for (const auto& part : notices_of(member)) {
      const audience::Notice notice = audience::Notice::read(part);
      EXPECT_TRUE(notice.is_farewell() ? std::ranges::count(notice.key, 0) == Key::kBytes : notice.epoch == member - 1);
    }
  }
}

TEST_F(Audience, AMemberCannotForgeMediaOrAnEndMark) {
  add_track('v', {0, 1});
  run(3);
  const std::vector<Secret<std::uint8_t>> parts = notices_of(1);
  const audience::Notice grant = audience::Notice::read(parts.at(0));
  const Salt salt = parse_segment(cells_[0]).header().run.salt;
  OwnerKeys keys(grant.key, Role::kProgramme, salt);
  const Signer own_signer;
  const std::size_t real = cells_.size();
  for (const Kind kind : {Kind::kProgramme, Kind::kOneOwner, Kind::kEightOwners}) {
    for (const auto type : {cells::PartHeader::kFragments, cells::PartHeader::kEndMark}) {
      cells::CellSealer sealer(
          [this](const Packets& sealed) {
            sealed.for_each([this](Bytes cell) { cells_.emplace_back(cell.begin(), cell.end()); });
          },
          1);
      sealer.start_run(salt, 1000);
      const auto write = [&](const cells::PartRoom& part) {
        part.plaintext.put(part.at, cells::PartHeader{type, 3}.bytes());
      };
      sealer.add(kind, std::array{cells::CellSealer::Place{&keys, write, &own_signer}});
      sealer.send();
    }
  }
  // All is right but the signer.
  EXPECT_TRUE(cells::CellOpener(grant.key, own_signer.public_key()).verify(parse_segment(cells_[real])));
  run(3);
  encryptor_.finish();
  EXPECT_EQ(watch(0, cells_, {.strict = true}).ticks['v'], ticks(0, 6));
}

TEST_F(Audience, NoBitOfAProgrammesCellCanChange) {
  add_track('v', {0});
  run(1);
  const std::vector<Secret<std::uint8_t>> parts = notices_of(0);
  const audience::Notice grant = audience::Notice::read(parts.at(0));
  cells::CellOpener opener(grant.key, grant.signer);
  ASSERT_TRUE(opener.verify(parse_segment(cells_[1])));
  for (std::size_t bit = std::size_t{31} * 10; bit < 31 * cells::kCellWords; bit += bit < std::size_t{31} * 16 ? 1 : 7)
    ASSERT_FALSE(
        opener.verify(parse_segment(forged(cells_[1], [&](cells::Cell cell) { cell[bit / 31] ^= 1U << bit % 31; }))))
        << bit;
}

TEST_F(Audience, ALostGrantCostsAWaitAndNoMore) {
  const std::size_t track = add_track('v', {0, 1});
  run(15);
  encryptor_.set_members(track, Members{0});
  settle();
  const std::size_t change = cells_.size();
  run(15);
  encryptor_.finish();
  // Only one grant comes before the change, and not the first.
  std::vector<Buffer> stream;
  for (std::size_t i = 0, grants = 0; i < cells_.size(); ++i) {
    if (kind_of(cells_[i]) == Kind::kProgramme || ++grants == 2 || i > change) stream.push_back(cells_[i]);
  }
  EXPECT_EQ(watch(0, stream, {.strict = true}).ticks['v'], ticks(0, tick_));
}

TEST_F(Audience, WhatIsMissingIsLoss) {
  add_track('v', {0, 1});
  add_track('a', {0});
  run(12);
  encryptor_.finish();
  const std::vector<Secret<std::uint8_t>> parts = notices_of(1);
  const audience::Notice grant = audience::Notice::read(parts.at(0));
  cells::CellOpener picture(grant.key, grant.signer);
  const auto without = [&](auto is_dropped) {
    std::vector<Buffer> stream;
    for (std::size_t i = 0; i < cells_.size(); ++i) {
      if (!is_dropped(i, picture.verify(parse_segment(cells_[i])).has_value())) stream.push_back(cells_[i]);
    }
    return stream;
  };
  const auto whole_programme =
      without([&](std::size_t i, bool is_picture) { return !is_picture && kind_of(cells_[i]) == Kind::kProgramme; });
  const auto its_grants_too = without([&](std::size_t i, bool is_picture) { return !is_picture && i != 0; });
  for (const auto& stream : {whole_programme, its_grants_too}) {
    EXPECT_TRUE(watch(0, stream).has_loss);
    EXPECT_EQ(watch(0, stream).ticks['v'], ticks(0, 12));
    EXPECT_FALSE(watch(1, stream).has_loss);
  }
  EXPECT_EQ(watch(1, std::span(cells_).first(cells_.size() / 2)).statistics.missing_ends, 1);
  EXPECT_EQ(watch(1, std::span(cells_).subspan(10)).statistics.missing_starts, 1);
  EXPECT_FALSE(watch(0, std::span(cells_).subspan(10), {.late_join = true}).has_loss);
}

TEST_F(Audience, AMemberWhoChangesChannelHasOneAtATime) {
  const std::size_t first = add_track('1', {0, 1});
  run(5);
  encryptor_.set_members(first, Members{0});
  add_track('2', {1});
  settle();
  run(5);
  encryptor_.finish();
  const Seen seen = watch(1, cells_, {.strict = true});
  EXPECT_EQ(seen.lists, (std::vector<std::string>{"1", "2"}));
  EXPECT_EQ(seen.ticks.at('2'), ticks(5, tick_));
  EXPECT_FALSE(seen.is_revoked);
}

TEST_F(Audience, BetweenTwoProgrammesAMemberIsNotRevokedAndACutIsLoss) {
  const std::size_t first = add_track('1', {0, 1});
  run(5);
  encryptor_.remove_track(first);
  tracks_.clear();
  run(5);
  const std::size_t between = cells_.size();
  add_track('2', {0});
  run(5);
  encryptor_.finish();
  EXPECT_FALSE(watch(0, std::span(cells_).first(between)).is_revoked);
  for (std::size_t end = 1; end < between + 5; ++end)
    EXPECT_TRUE(watch(0, std::span(cells_).first(end)).has_loss) << end;
  EXPECT_EQ(watch(0, cells_, {.strict = true}).ticks['2'], ticks(10, 15));
  EXPECT_TRUE(watch(1, cells_, {.strict = true}).is_revoked);
}

TEST_F(Audience, JoiningLateDoesNotExcuseALaterProgramme) {
  add_track('1', {0});
  run(90);
  add_track('2', {0, 1});
  const std::size_t start = cells_.size();
  run(5);
  encryptor_.finish();
  EXPECT_FALSE(watch(0, std::span(cells_).subspan(5), {.late_join = true}).has_loss);
  ASSERT_EQ(kind_of(cells_[start + 2]), Kind::kProgramme);
  cells_.erase(cells_.begin() + static_cast<std::ptrdiff_t>(start) + 2);
  EXPECT_EQ(watch(0, std::span(cells_).subspan(5), {.late_join = true}).statistics.missing_starts, 1);
}

TEST_F(Audience, WhoIsLeavingGetsNoNewTrack) {
  const std::size_t first = add_track('1', {0, 1});
  run(5);
  encryptor_.set_members(first, Members{0});
  add_track('2', {0});
  run(10);
  encryptor_.finish();
  EXPECT_EQ(watch(1).lists, std::vector<std::string>{"1"});
  EXPECT_EQ(watch(0, cells_, {.strict = true}).lists, (std::vector<std::string>{"1", "12"}));
}

TEST_F(Audience, ARemovedKeyMayComeBack) {
  const std::size_t track = add_track('v', {0, 1});
  run(5);
  encryptor_.remove_member(1);
  settle();
  const std::int64_t left = tick_;
  encryptor_.set_members(track, Members{0, encryptor_.add_member(keys_[1])});
  settle();
  std::vector<std::int64_t> expected = ticks(0, left);
  expected.push_back(tick_);
  run(1);
  encryptor_.finish();
  EXPECT_EQ(watch(1, cells_, {.strict = true}).ticks['v'], expected);
  EXPECT_FALSE(watch(1).is_revoked);
  EXPECT_TRUE(has(error_of([] { AudienceEncryptor([](Bytes) {}).add_track({}, Members{0}); }), "no member 0"));
}

TEST_F(Audience, TheAgeIsThatOfTheProgrammesOwnClock) {
  add_track('v', {0});
  run(10);
  std::vector<Buffer> replay;
  std::ranges::copy_if(cells_, std::back_inserter(replay),
                       [](const Buffer& cell) { return kind_of(cell) == Kind::kProgramme; });
  audience_time += 1000 * kTick;
  cells_.clear();
  run(10);
  std::ranges::copy_if(cells_, std::back_inserter(replay),
                       [](const Buffer& cell) { return kind_of(cell) != Kind::kProgramme; });
  const DecryptorOptions fresh{.max_age = std::chrono::seconds(5), .late_join = true, .clock = audience_clock};
  EXPECT_TRUE(has(receive(keys_[0], joined(replay), fresh).error, "older than 5 s"));
  EXPECT_EQ(watch(0, cells_, fresh).ticks['v'], ticks(10, 20));
}

TEST_F(Audience, AReplayOfAnotherRunDoesNotDisturbTheOneThatIsWanted) {
  std::vector<Buffer> other;
  AudienceEncryptor old([&](Bytes cell) { other.emplace_back(cell.begin(), cell.end()); }, {.clock = audience_clock});
  const std::size_t member = old.add_member(keys_[0]);
  old.write(old.add_track({"x"}, Members{member}), std::make_shared<const Record>(Record{Buffer(500, 'x')}));
  old.flush();
  old.remove_member(member);
  old.finish();
  add_track('v', {0});
  run(5);
  const std::string run_id = watch(0).statistics.run_id;
  cells_.insert(cells_.end(), other.begin(), other.end());
  EXPECT_FALSE(watch(0).is_revoked);
  run(5);
  encryptor_.finish();
  const Seen seen = watch(0, cells_, {.strict = true, .run = run_id});
  EXPECT_EQ(seen.ticks, (decltype(seen.ticks){{'v', ticks(0, 10)}}));
  EXPECT_EQ(seen.statistics.other_runs, 1);
  EXPECT_EQ(watch(0).ticks['v'], ticks(0, 10));
}

TEST_F(Audience, OnAFixedScheduleTheKindsDoNotFollowTheMedia) {
  cells_a_tick_ = 8;
  encryptor_.fix_schedule({80, 2});
  const std::size_t track = add_track('v', {0, 1});
  run(20);
  const auto busy = std::exchange(tracks_, {});
  run(20);
  tracks_ = busy;
  for (std::size_t i = 0, notices = 0; i < cells_.size(); ++i) {
    notices += kind_of(cells_[i]) != Kind::kProgramme ? 1 : 0;
    ASSERT_TRUE(notices == i / 80 || notices == (i + 1) / 80) << i;
  }
  encryptor_.set_members(track, Members{0, 2});
  settle();
  run(2);
  encryptor_.finish();
  const auto count = [&](std::size_t member) { return watch(member, cells_, {.strict = true}).ticks['v'].size(); };
  EXPECT_EQ(count(0), tick_ - 20);
  EXPECT_EQ(count(1) + count(2), count(0));
}

TEST_F(Audience, OnAFixedScheduleWhatIsQueuedStaysInItsEpoch) {
  cells_a_tick_ = 1;
  encryptor_.fix_schedule({10, 1000});
  const std::size_t track = add_track('v', {0});
  for (int i = 0; i < 60; ++i) encryptor_.write(track, std::make_shared<const Record>(Record{Buffer(500, 'v'), -1}));
  run(1);
  encryptor_.set_members(track, Members{1});
  settle();
  run(2);
  encryptor_.finish();
  const std::vector<std::int64_t> before = watch(0, cells_, {.strict = true}).ticks['v'];
  EXPECT_EQ(watch(1, cells_, {.strict = true}).ticks['v'], ticks(before.back() + 1, tick_));
  EXPECT_GT(before.back(), 0);
}

// Each of a row of members leaves at their time, while others come and go. The parameter is the number of onlookers,
// who make a change too large to go out at once, and the cells of a tick at a constant rate.
// NOLINTNEXTLINE(misc-multiple-inheritance): GoogleTest's way to give a fixture parameters
class Departures : public Audience, public testing::WithParamInterface<std::pair<std::size_t, std::size_t>> {};

TEST_P(Departures, TakeEffectWithinASecondAndCostTheOthersNothing) {
  cells_a_tick_ = GetParam().second;
  if (cells_a_tick_ != 0) encryptor_.fix_schedule({10.0 * static_cast<double>(cells_a_tick_), 2});
  for (Key& key : make_keys(4 + GetParam().first)) encryptor_.add_member(keys_.emplace_back(std::move(key)));
  Members everybody(keys_.size());
  std::iota(everybody.begin(), everybody.end(), 0);
  Members members = everybody;
  std::erase(members, 6);
  const std::size_t track = add_track('v', members);
  const std::map<std::size_t, std::int64_t> ends{{1, 62}, {2, 65}, {3, 77}, {4, 96}};
  std::vector<Departure> departures;
  for (const auto& [member, tick] : ends) departures.push_back({member, audience_time + tick * kTick});
  departures.push_back({7, audience_time + 85 * kTick});  // who renews in time
  const auto tell = [&] {
    std::erase_if(departures, [](const Departure& departure) { return departure.time <= audience_time; });
    encryptor_.expect_departures(track, departures);
  };
  for (tell(); tick_ < 120; run(1)) {
    if (tick_ == 70) departures.pop_back();
    if (tick_ == 45) encryptor_.set_members(track, everybody);
    if (tick_ == 58) encryptor_.remove_member(5);
    for (const auto& [member, tick] : ends) {
      if (tick == tick_) encryptor_.remove_member(member);
    }
    tell();
  }
  encryptor_.finish();
  for (const std::size_t member : {0, 7}) EXPECT_EQ(watch(member, cells_, {.strict = true}).ticks['v'], ticks(0, 120));
  EXPECT_EQ(watch(6, cells_, {.strict = true}).ticks['v'].back(), 119);
  EXPECT_LT(last_cell_open_to(5), first_cells_[58 + 41]);
  for (const auto& [member, tick] : ends) {
    Seen seen = watch(member, cells_, {.strict = true});
    EXPECT_TRUE(seen.is_revoked);
    EXPECT_GE(seen.ticks['v'].size(), tick);
    EXPECT_LT(last_cell_open_to(member), first_cells_[tick + 9]) << member;
  }
}

INSTANTIATE_TEST_SUITE_P(Audience, Departures, testing::Values(std::pair(0, 0), std::pair(0, 8), std::pair(1030, 0)));

TEST_F(Audience, WhoIsRemovedDuringAChangeGetsNoKeyAndCannotUseTheOneTheyHave) {
  const std::size_t track = add_track('v', {0, 1, 2});
  run(5);
  encryptor_.set_members(track, Members{0, 1, 3});
  const auto has_next_key = [&] {
    return std::ranges::any_of(notices_of(1), [](const auto& part) { return audience::Notice::read(part).epoch == 1; });
  };
  while (!has_next_key()) run(1);
  const std::size_t before = notices_of(1).size();
  const std::int64_t removal = tick_;
  encryptor_.remove_member(1);
  run(40);
  encryptor_.finish();
  const auto parts = notices_of(1);
  for (std::size_t i = before; i < parts.size(); ++i) EXPECT_TRUE(audience::Notice::read(parts[i]).is_farewell());
  EXPECT_LT(last_cell_open_to(1), first_cells_[removal + 1]);
  EXPECT_EQ(watch(1, cells_, {.strict = true}).ticks['v'], ticks(0, removal));
  EXPECT_EQ(watch(3, cells_, {.strict = true}).ticks['v'], ticks(removal, tick_));
  EXPECT_EQ(watch(0, cells_, {.strict = true}).ticks['v'], ticks(0, tick_));
}

TEST_F(Audience, AKeyLastsForMinutesAndEachEpochHasItsOwnOrder) {
  for (Key& key : make_keys(60)) encryptor_.add_member(key);
  Members members(64);
  std::iota(members.begin(), members.end(), 0);
  add_track('v', members);
  for (int epoch = 0; epoch < 6; ++epoch, audience_time += 180'000'000) run(35);
  EXPECT_EQ(encryptor_.programmes().at(0).epoch, 5);
  encryptor_.finish();
  EXPECT_EQ(watch(0, cells_, {.strict = true}).ticks['v'], ticks(0, tick_));
  std::set<std::size_t> places;
  cells::CellOpener opener(keys_[0]);
  for (const Buffer& bytes : cells_) {
    const Segment cell = parse_segment(bytes);
    if (const auto verified = opener.verify(cell)) places.insert(verified->place());
  }
  EXPECT_GT(places.size(), 1);
}

TEST_F(Audience, ManyGrantsKeepTheirPaceAtTheStartAndTheEnd) {
  for (Key& key : make_keys(76)) encryptor_.add_member(key);
  for (std::size_t track = 0; track < 80; ++track) {
    Members members(80);
    std::iota(members.begin(), members.end(), 0);
    std::erase(members, track);
    encryptor_.add_track({}, members);
  }
  const auto notices = [&] {
    return std::ranges::count(std::exchange(cells_, {}), Kind::kEightOwners, [](auto& cell) { return kind_of(cell); });
  };
  run(10);
  EXPECT_LE(notices(), 500);
  run(8);
  notices();
  encryptor_.finish();
  EXPECT_EQ(notices(), 0);
}

TEST_F(Audience, AMembersTrackBeyondTheLimitIsRefusedAndChangesNothing) {
  for (std::size_t track = 0; track < kMaxTracks; ++track) encryptor_.add_track({"x"}, Members{0});
  EXPECT_TRUE(has(error_of([&] { encryptor_.add_track({"y"}, Members{0, 1}); }), "at most 256 tracks"));
  const std::size_t track = add_track('v', {1});
  EXPECT_EQ(track, kMaxTracks);
  EXPECT_TRUE(has(error_of([&] { encryptor_.set_members(track, Members{0}); }), "at most 256 tracks"));
  run(2);
  encryptor_.remove_track(0);
  encryptor_.set_members(track, Members{0, 1});
  encryptor_.finish();
  EXPECT_EQ(watch(1, cells_, {.strict = true}).ticks['v'], ticks(0, 2));
}

TEST_F(Audience, AProgrammeThatIsCutOutOrMovedIsLoss) {
  const std::size_t track = add_track('v', {0, 1});
  run(10);
  encryptor_.remove_member(1);
  run(90);
  const auto middle = static_cast<std::ptrdiff_t>(cells_.size());
  encryptor_.set_members(track, Members{0, encryptor_.add_member(keys_[1])});
  run(110);
  encryptor_.finish();
  EXPECT_FALSE(watch(1).has_loss);
  EXPECT_EQ(watch(1, std::span(cells_).subspan(middle)).statistics.lost, 1);
  const Seen later = watch(1, std::span(cells_).subspan(middle), {.late_join = true});
  EXPECT_FALSE(later.has_loss);
  std::rotate(cells_.begin(), cells_.begin() + middle, cells_.end());
  const Seen swapped = watch(1, cells_, {.reorder = 1024});
  EXPECT_TRUE(swapped.has_loss);
  EXPECT_EQ(swapped.ticks, later.ticks);
}

TEST_F(Audience, AFarewellAloneRevokesNobody) {
  add_track('v', {0, 1});
  run(5);
  encryptor_.remove_member(1);
  settle();
  run(30);
  EXPECT_TRUE(watch(1).is_revoked);
  for (const Buffer& cell : cells_) {
    Decryptor decryptor(keys_[1], {.late_join = true});
    decryptor.push(cell);
    EXPECT_FALSE(decryptor.is_revoked());
  }
}

TEST_F(Audience, AnOlderRunIsRefusedWhileANewerGoesOn) {
  std::vector<Buffer> older;
  AudienceEncryptor old([&](Bytes cell) { older.emplace_back(cell.begin(), cell.end()); }, {.clock = audience_clock});
  old.write(old.add_track({"x"}, Members{old.add_member(keys_[0])}),
            std::make_shared<const Record>(Record{Buffer(500, 'x')}));
  old.finish();
  add_track('v', {0});
  run(10);
  encryptor_.finish();
  std::vector<Buffer> stream = cells_;
  stream.insert(stream.begin() + 5, older.begin(), older.end());
  EXPECT_EQ(watch(0, stream).lists, std::vector<std::string>{"v"});
  EXPECT_FALSE(watch(0, stream).has_loss);
  cells_.insert(cells_.end(), older.begin(), older.end());
  EXPECT_EQ(watch(0).lists, (std::vector<std::string>{"v", "x"}));
}

// Seeded changes of who gets what, live and in a file.
// NOLINTNEXTLINE(misc-multiple-inheritance): GoogleTest's way to give a fixture parameters
class DrawnChanges : public Audience, public testing::WithParamInterface<int> {};

TEST_P(DrawnChanges, WhereverOneJoinsThereIsNoLossAndNoTrackThatWasNeverTheirs) {
  std::mt19937_64 random(GetParam());
  if (GetParam() % 3 == 0) encryptor_.fix_schedule({10.0 * static_cast<double>(cells_a_tick_ = 12), 2});
  std::map<std::size_t, Members> wanted;
  std::array<std::set<char>, 4> allowed;
  const auto draw = [&](char name) {
    Members members;
    for (std::size_t member = 0; member < 4; ++member) {
      if (random() % 3 == 0 || static_cast<std::size_t>(name) % 4 == member) continue;
      members.push_back(member);
      allowed[member].insert(name);
    }
    return members;
  };
  for (char name = 'a'; name < 'a' + 24; ++name) {
    const auto some =
        tracks_.empty() ? tracks_.end() : std::next(tracks_.begin(), static_cast<int>(random() % tracks_.size()));
    if (tracks_.size() < 2 || (tracks_.size() < 4 && random() % 2 == 0)) {
      const Members members = draw(name);
      wanted[add_track(name, members)] = members;
    } else if (Members& members = wanted[some->first]; random() % 3 == 0 && !members.empty()) {
      const int ticks = static_cast<int>(random() % 30);
      encryptor_.expect_departures(some->first, std::array{Departure{members.back(), audience_time + ticks * kTick}});
      run(ticks);
      if (random() % 4 != 0) members.pop_back();
      encryptor_.set_members(some->first, members);
      encryptor_.expect_departures(some->first, {});
    } else if (random() % 3 != 0) {
      encryptor_.set_members(some->first, members = draw(some->second));
    } else {
      encryptor_.remove_track(some->first);
      tracks_.erase(some);
    }
    encryptor_.set_live(name < 'a' + 18);
    run(static_cast<int>(random() % 15));
  }
  encryptor_.finish();
  for (std::size_t member = 0; member < 4; ++member) {
    const Seen seen = watch(member);
    EXPECT_FALSE(seen.has_loss) << member;
    for (const auto& [name, got] : seen.ticks) EXPECT_TRUE(allowed[member].contains(name));
    for (int i = 0; i < 3; ++i) {
      const std::size_t start = random() % (cells_.size() * 9 / 10);
      const Seen late = watch(member, std::span(cells_).subspan(start), {.late_join = true});
      EXPECT_FALSE(late.has_loss) << member << " from " << start;
      // It gets part of what there is, and all from three live rounds or a file's one after its start.
      const auto tick_of = [&](std::size_t cell) {
        return std::ranges::lower_bound(first_cells_, cell) - first_cells_.begin();
      };
      const std::int64_t sure = std::max(tick_of(start) + 30, tick_of(start + 300));
      for (const auto& [name, all] : seen.ticks) {
        const std::multiset<std::int64_t> whole(all.begin(), all.end());
        const std::multiset<std::int64_t> part =
            late.ticks.contains(name) ? std::multiset(late.ticks.at(name).begin(), late.ticks.at(name).end())
                                      : std::multiset<std::int64_t>();
        EXPECT_TRUE(std::ranges::includes(whole, part) &&
                    std::equal(whole.lower_bound(sure), whole.end(), part.lower_bound(sure), part.end()))
            << member << " from " << start << ": " << name;
      }
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Audience, DrawnChanges, testing::Range(1, 4));

}  // namespace
}  // namespace mkmr::test
