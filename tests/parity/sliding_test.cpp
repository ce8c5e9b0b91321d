#include <gtest/gtest.h>

#include "mkmr/channel.hpp"
#include "tests/parity/sliding_support.hpp"

namespace mkmr::test::sliding_tests {
namespace {

const Broadcast& on_air() {
  static const auto broadcast = cell_broadcast(1200);
  return *broadcast;
}
const Cells& data_cells() { return on_air().segments; }
const Cells& all_cells() {
  static const Cells cells = with_parity_cells(data_cells());
  return cells;
}

Cells after_loss(const Cells& cells, double loss, std::uint64_t seed, double burst = 1) {
  Cells rest;
  mkmr::Channel channel({.loss = loss, .loss_burst = burst, .seed = seed},
                        [&](Bytes cell, std::uint64_t, double) { rest.emplace_back(cell.begin(), cell.end()); });
  for (const Buffer& cell : cells) channel.pass(cell);
  return rest;
}

Cells without_data(Cells cells, std::size_t first, std::size_t count = 1) {
  for (const Buffer& lost : std::span(data_cells()).subspan(first, count)) std::erase(cells, lost);
  return cells;
}

std::size_t count_parity(const Cells& cells) {
  return std::ranges::count_if(cells, [](const Buffer& cell) { return parity_in(cell).has_value(); });
}

TEST(Sliding, HasTheCoefficientsOfRfc8681) {
  EXPECT_EQ((sliding::ParityCell{.length = 10, .seed = 1}.coefficients()),
            (Buffer{37, 225, 177, 176, 21, 246, 54, 139, 168, 237}));
}

TEST(Sliding, AddsItsPercentageHoweverOftenTheSourcePauses) {
  for (const unsigned percent : {1, 30, 100}) {
    Cells all;
    ParityStage stage({percent}, collect_in(all));
    stage.set_live(true);
    double now = 0;
    for (const Buffer& cell : std::span(data_cells()).first(500)) {
      stage.write(packets_of(cell), now += 0.02);
      stage.write({.then = Packets::Then::kPause}, now);
      stage.poll(now + 0.019);
    }
    EXPECT_EQ(all.size(), 500 + 5 * percent + 1);
    for (const double silence : {0.3, 0.6, 0.9, 5.0}) stage.poll(now + silence);
    EXPECT_EQ(all.size(), 500 + 5 * percent + 1 + 2 * divide_up(percent, 15));
    EXPECT_EQ(parity_in(all.back()).value().length, 64);
  }
}

TEST(Sliding, HoldsNothingBackWithoutLoss) {
  Scanned scanned;
  std::size_t data = 0;
  for (const Buffer& cell : all_cells()) {
    scanned.push(cell);
    ASSERT_EQ(scanned.segments, data += parity_in(cell) ? 0 : 1);
  }
  EXPECT_EQ(scanned.bare, on_air().stream());
  EXPECT_EQ(scanned.counts().mended + scanned.counts().unmended + scanned.repaired, 0);
}

TEST(Sliding, MendsLossInOrder) {
  for (std::uint64_t seed = 1; seed <= 6; ++seed) {
    const Cells arrived = seed <= 3 ? after_loss(all_cells(), 0.1, seed) : after_loss(all_cells(), 0.05, seed, 4);
    const Scanned scanned = scan(joined(arrived), 700 * seed);
    EXPECT_TRUE(scanned.bare == on_air().stream()) << seed;
    EXPECT_EQ(scanned.counts().mended, data_cells().size() - (arrived.size() - count_parity(arrived)));
    EXPECT_EQ(scanned.counts().unmended, 0);
  }
}

TEST(Sliding, MendsTheFirstAndTheLastCells) {
  Cells arrived = without_data(without_data(all_cells(), 0, 3), data_cells().size() - 15, 15);
  arrived.erase(arrived.begin());
  const Received received = receive(on_air().keys[0], joined(arrived), {.strict = true});
  EXPECT_EQ(received.error, "");
  EXPECT_EQ(received.records.size(), 120);
  EXPECT_EQ(received.statistics.mended, 18);
}

TEST(Sliding, OutlastsReorderingRepeatsAndWrongBits) {
  Cells arrived = after_loss(all_cells(), 0.08, 1);
  std::mt19937 random(1);
  for (std::size_t i = 0; i + 9 < arrived.size(); i += 9) std::swap(arrived[i], arrived[i + random() % 9]);
  for (std::ptrdiff_t i = 50; i < 1000; i += 50) arrived.insert(arrived.begin() + i, Buffer(arrived[i - 7]));
  const Received received = receive(on_air().keys[0], with_bit_errors(joined(arrived), 5e-4), {.strict = true});
  EXPECT_EQ(received.error, "");
  EXPECT_EQ(received.records.size(), 120);
}

TEST(Sliding, RecoversFromAnOutageAndFromALateStart) {
  for (const std::size_t first : {0, 100}) {
    const Scanned scanned = scan(joined(without_data(without_data(all_cells(), 1100, 2), first, 400)));
    EXPECT_EQ(scanned.segments, data_cells().size() - 400);
    EXPECT_EQ(scanned.counts().mended, 2);
    EXPECT_EQ(scanned.counts().unmended, first == 0 ? 0 : 400);
  }
}

std::int64_t test_time = 0;

TEST(Sliding, WaitsNoLongerThanItIsTold) {
  Decryptor decryptor(on_air().keys[0], {.clock = [] { return test_time; }, .parity_wait = 0.5});
  const Cells arrived = without_data(all_cells(), 100, 20);
  for (const Buffer& cell : arrived) {
    decryptor.push(cell);
    if (cell == data_cells()[125]) break;
  }
  for (int tenths = 1; tenths <= 6; ++tenths) {
    test_time += 100'001;
    decryptor.idle();
    EXPECT_EQ(decryptor.statistics().lost, tenths < 5 ? 0 : 20);
  }
  EXPECT_EQ(decryptor.statistics().unmended, 20);
  EXPECT_NEAR(decryptor.statistics().longest_wait, 500'000, 100);
}

TEST(Sliding, StartsANewWindowAtAGapAndAtANewRun) {
  Cells data = without_data(data_cells(), 300);
  data.resize(600);
  const auto next = cell_broadcast(50);
  data.insert(data.end(), next->segments.begin(), next->segments.end());
  Cells arrived = without_data(without_data(with_parity_cells(data), 290), 310);
  std::erase(arrived, next->segments[2]);
  Scanned scanned;
  scanned.push(joined(arrived));
  EXPECT_TRUE(scanned.bare == joined(data));
  EXPECT_EQ(scanned.counts().unmended, 1);
}

TEST(Sliding, OldNoticesInBetweenChangeNoWindowAndEndNoWait) {
  const auto broadcast = cell_broadcast(2400);
  Cells data = broadcast->segments;
  data[0] = forged(data[0], [](cells::Cell words) { words[4] |= 1U << 17; });
  Cells sent;
  for (std::size_t i = 0; i < data.size(); ++i) {
    sent.push_back(data[i]);
    if (i % 100 == 99) sent.push_back(data[0]);
  }
  Cells arrived = with_parity_cells(sent);
  for (std::size_t i = 97; i < data.size(); i += i % 100 == 99 ? 98 : 1) std::erase(arrived, data[i]);
  const Scanned scanned = scan(joined(arrived));
  EXPECT_EQ(scanned.counts().unmended, 0);
  Cells passed;
  collect_in(passed)(packets_of(scanned.bare));
  std::erase(passed, data[0]);
  EXPECT_TRUE(std::ranges::equal(passed, std::span(data).subspan(1)));
}

// A parity cell with a window of one can say anything of that cell.
Buffer claim_for(std::size_t number) {
  Segment cell = parse_segment(forged(data_cells()[number], [](cells::Cell words) { words[100] ^= 1; }));
  const cells::Cell words = cell.words().first<cells::kCellWords>();
  sliding::ParityCell parity{sliding::mark_of(words), number, 1};
  sliding::Symbol symbol = sliding::symbol_of(words);
  std::uint8_t* source = symbol.data();
  parity.sum = sliding::combine(parity.coefficients(), {&source, 1});
  return cell_with(parity);
}

TEST(Sliding, AForgedMendingNeverReplacesTheCellThatArrives) {
  Cells arrived = all_cells();
  for (const std::ptrdiff_t ahead : {0, 1, 30, 400}) {
    const std::size_t number = 100 + 2 * ahead;
    arrived.insert(std::ranges::find(arrived, data_cells()[number - ahead]), claim_for(number));
  }
  Repairer relay(0);
  Buffer relayed;
  for (relay.push(joined(arrived)); const auto cell = relay.next();) append(relayed, cell->bytes);
  EXPECT_EQ(relay.statistics().mended, 4);
  for (const Buffer& stream : {joined(arrived), relayed, Merged({joined(arrived), {}}).bare}) {
    const Received received = receive(on_air().keys[0], stream);
    EXPECT_EQ(received.statistics.lost, 0);
    EXPECT_EQ(received.records.size(), 120);
  }
}

TEST(Sliding, ForgedRepeatedAndCutParityCostsNoCellThatArrived) {
  for (std::uint64_t seed = 1; seed <= 4; ++seed) {
    std::mt19937_64 random(seed);
    Cells arrived;
    for (const Buffer& cell : after_loss(all_cells(), 0.05, seed)) {
      auto parity = parity_in(cell);
      arrived.push_back(cell);
      const std::uint64_t fault = random() % (6 * seed);
      if (!parity || fault > 5) continue;
      if (fault == 0) parity->sum[random() % 950] ^= 1;
      if (fault == 1) parity->last += random() % 3000;
      if (fault == 2) parity->length = random() % 4096;
      if (fault == 3) parity->run ^= random() % 8;
      arrived.push_back(cell_with(*parity));
      if (fault == 4) arrived.back().resize(kCellBytes - (random() % 2 == 0 ? 1 : 1 + random() % 1023));
    }
    EXPECT_TRUE(keeps_data_of(arrived, scan(joined(arrived)).bare)) << seed;
  }
}

TEST(Sliding, ACutParityCellCannotSwallowTheNextHeader) {
  constexpr std::size_t kForetold = 9;  // words: the magic, the number and the salt
  std::array<std::uint32_t, cells::kCellWords> words;
  std::memcpy(words.data(), all_cells()[0].data(), kCellBytes);
  std::memcpy(&words[words.size() - kForetold], data_cells()[0].data(), 4 * kForetold);
  for (std::uint32_t& word : words) word &= kModulus;
  cells::write_checksum(words);
  protect_blocks(words);
  Buffer stream(bytes_of(words).begin(), bytes_of(words).end() - 4 * kForetold);
  append(stream, data_cells()[0]);
  const Scanned scanned = scan(stream, 100);
  EXPECT_TRUE(scanned.scanner.sliding_percent());
  EXPECT_TRUE(scanned.bare == data_cells()[0]);
}

TEST(Sliding, AFloodStopsAtItsBudgetAndTheRunGoesOn) {
  sliding::SlidingReader reader(1);
  std::size_t passed = 0;
  const auto push = [&](const Buffer& cell) {
    const auto parity = parity_in(cell);
    parity ? reader.add(*parity) : reader.add(parse_segment(cell));
    passed += std::exchange(reader.ready(), {}).size();
  };
  const Cells arrived = without_data(all_cells(), 1100);
  for (const Buffer& cell : std::span(arrived).first(100)) push(cell);
  sliding::ParityCell flood = parity_in(all_cells().back()).value();
  const sliding::RunMark run = flood.run;
  for (std::uint64_t i = 0; i < 20000; ++i, ++flood.seed) {
    flood.run = i % 2 == 0 ? run : i;
    flood.last = 1023 + i % 1000;
    flood.length = sliding::kLongestWindow;
    reader.add(flood);
  }
  // It has overdrawn by no more than one equation.
  EXPECT_LE(reader.counts().budget, 0);
  EXPECT_GT(reader.counts().budget, -8 * std::int64_t{sliding::kSpan});
  for (const Buffer& cell : std::span(arrived).subspan(100)) push(cell);
  EXPECT_EQ(passed, data_cells().size());
}

TEST(Sliding, MergingPoolsTheParityOfRecordings) {
  Cells first;
  Cells second;
  for (const Buffer& cell : without_data(all_cells(), 200, 100))
    (first.size() == second.size() ? first : second).push_back(cell);
  EXPECT_FALSE(Merged({joined(first)}).bare == on_air().stream());
  const Merged merged({joined(first), joined(second)});
  EXPECT_TRUE(merged.bare == on_air().stream());
  EXPECT_EQ(merged.counts.repaired, 100);
}

TEST(Sliding, TheCodeSuitsTheProfileAndTheRate) {
  const auto code_for = [](ParityCode asked, double rate, const Packets& packets) {
    Repairer repairer(0);
    ParityStage stage({.percent = 30, .code = asked}, [&](const Packets& sent) { repairer.push(sent.bytes); });
    stage.expect(rate);
    stage.write(packets);
    while (repairer.next()) continue;
    return repairer.parity_code();
  };
  const Packets cell = packets_of(data_cells()[0]);
  const Buffer rows = bare_run(1);
  EXPECT_EQ(code_for(ParityCode::kAuto, 1e6, cell), ParityCode::kSliding);
  EXPECT_EQ(code_for(ParityCode::kAuto, 1e8, cell), ParityCode::kBlock);
  EXPECT_EQ(code_for(ParityCode::kSliding, 1e8, cell), ParityCode::kSliding);
  EXPECT_EQ(code_for(ParityCode::kBlock, 1e6, cell), ParityCode::kBlock);
  EXPECT_EQ(code_for(ParityCode::kAuto, 1e6, {rows}), ParityCode::kBlock);
  EXPECT_TRUE(has(error_of([&] { code_for(ParityCode::kSliding, 1e6, {rows}); }), "needs the air profile"));
}

// Sends a picture's cells each 40 ms over a link of 4 Mbit/s, which carries 475 cells a second.
struct FilledLink {
  explicit FilledLink(std::size_t cells_a_picture, unsigned least_percent = 0)
      : stage({.percent = least_percent, .link_rate = 4e6}, [this](const Packets& packets) {
          collect_in(cells)(packets);
          times.resize(cells.size(), now);
          has_ended = packets.then == Packets::Then::kEnd;
        }) {
    stage.set_live(true);
    for (std::size_t next = 0; next < data_cells().size(); now += 0.004) {
      while (next < data_cells().size() &&
             static_cast<double>(next / cells_a_picture) * 0.04 <= now)  // NOLINT(bugprone-integer-division)
        stage.write(packets_of(data_cells()[next++]), now);
      stage.poll(now);
    }
    for (stage.write({.then = Packets::Then::kEnd}, now); !has_ended; stage.poll(now)) now = stage.deadline();
  }

  Cells cells;
  std::vector<double> times;
  double now = 0;
  bool has_ended = false;
  ParityStage stage;
};

TEST(LinkRate, IsFilledAndNeverExceeded) {
  const FilledLink link(13);
  for (std::size_t i = 0; i + 475 < link.times.size(); ++i) {
    ASSERT_GT(link.times[i + 475] - link.times[i], 1);
    ASSERT_LT(link.times[i + 465] - link.times[i], 1);
  }
  EXPECT_EQ(link.stage.drops(), 0);
  EXPECT_TRUE(scan(joined(after_loss(link.cells, 0.1, 1, 4))).bare == on_air().stream());
  EXPECT_NEAR(parity_in(link.cells.back()).value().percent, 45, 3);
}

TEST(LinkRate, DropsWhatDoesNotFit) {
  ParityStage stage({.link_rate = 1e6}, [](const Packets&) {});
  stage.set_live(true);
  for (std::size_t i = 0; i < 600; ++i) stage.write(packets_of(data_cells()[i]), static_cast<double>(i) / 300);
  EXPECT_EQ(stage.drops(), 1);
}

TEST(LinkRate, KeepsTheLeastParityUnderABacklog) {
  EXPECT_LT(count_parity(FilledLink(40).cells), 250);
  EXPECT_GT(count_parity(FilledLink(40, 50).cells), 600);
}

}  // namespace
}  // namespace mkmr::test::sliding_tests
