// The air profile: what keeps it safe, and what damage costs.

#include "tests/core/cells.hpp"

#include <gtest/gtest.h>
#include <malloc.h>
#include <openssl/evp.h>

#include <set>

#include "core/scheme/recipient_keys.hpp"
#include "core/wire/cells/cell_opener.hpp"
#include "core/wire/cells/cell_sealer.hpp"
#include "core/wire/cells/part_counter.hpp"
#include "mkmr/keyless.hpp"
#include "mkmr/matrices.hpp"

namespace mkmr::test {
namespace {

using cells::Cell;
using cells::Kind;

std::int64_t test_time = 0;
std::int64_t test_clock() { return test_time; }

// Each recipient gets the same records.
struct OnAir : Broadcast {
  OnAir(std::size_t recipients, std::size_t count, std::size_t size)
      : Broadcast(recipients, {Profile::kAir, 1, test_clock}) {
    std::mt19937_64 random(size);
    for (std::size_t i = 0; i < recipients; ++i) encryptor.add_track(i, {});
    for (std::size_t number = 0; number < count; ++number) {
      sent.push_back(random_buffer(size, random));
      for (std::size_t i = 0; i < recipients; ++i) write(i, {sent.back(), static_cast<std::int64_t>(100 + number)});
      encryptor.flush();
    }
  }
  Received finish_and_receive() {
    encryptor.finish();
    return receive(keys[0], stream());
  }

  std::vector<Buffer> sent;
};

cells::ConstCell words_of(const Segment& segment) { return segment.words().first<cells::kCellWords>(); }

std::size_t heap_in_use() { return mallinfo2().uordblks + mallinfo2().hblkhd; }

TEST(Cells, OneCounterNumbersThemAllAndNoKeyIsTwiceInOne) {
  OnAir air(11, 4, 1100);
  air.encryptor.finish();
  std::set<Kind> kinds;
  std::set<std::uint32_t> hints;
  std::size_t places = 0;
  for (std::size_t i = 0; i < air.segments.size(); ++i) {
    const Segment cell = parse_segment(air.segments[i]);
    EXPECT_EQ(cell.header().sequence, i);
    EXPECT_EQ(cell.header().last, i + 1 == air.segments.size());
    kinds.insert(cells::kind_of(words_of(cell)));
    for (std::size_t place = 0; place < cells::rules_of(cells::kind_of(words_of(cell))).places; ++place, ++places)
      hints.insert(cells::hint_at(words_of(cell), place));
  }
  EXPECT_EQ(kinds.size(), 2);
  // A key that stood twice in a cell would repeat its hint, and so would hints that linked cells. Chance repeats few.
  EXPECT_GE(hints.size() + 1, places);
}

TEST(Cells, TheNumberHas48BitsAndEachGivesAnotherNonce) {
  std::array<std::uint32_t, cells::kCellWords> cell{};
  std::set<Gmac::Nonce> nonces;
  for (int bit = 0; bit < 48; ++bit) {
    cells::write_header(cell, {}, std::uint64_t{1} << bit, Kind::kEightOwners, false);
    EXPECT_EQ(cells::read_header(cell.data()).value().sequence, std::uint64_t{1} << bit);
    for (std::size_t place = 0; place < kCellRows; ++place)
      nonces.insert(cells::nonce_of(std::uint64_t{1} << bit, place));
  }
  EXPECT_EQ(nonces.size(), 48 * kCellRows);
}

TEST(Cells, TheTagIsAWholeGmac) {
  std::mt19937_64 random(1);
  Gmac mac;
  for (int round = 0; round < 2; ++round) {
    const Buffer key = random_buffer(32, random);
    const Buffer message = random_buffer(kCellBytes, random);
    const Gmac::Nonce nonce{1, 2, 3};
    const std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> gcm(EVP_CIPHER_CTX_new(), EVP_CIPHER_CTX_free);
    Gmac::Tag expected{};
    int size = 0;
    EVP_EncryptInit_ex2(gcm.get(), EVP_aes_256_gcm(), key.data(), bytes_of(nonce).data(), nullptr);
    EVP_EncryptUpdate(gcm.get(), nullptr, &size, message.data(), kCellBytes);
    EVP_EncryptFinal_ex(gcm.get(), nullptr, &size);
    EVP_CIPHER_CTX_ctrl(gcm.get(), EVP_CTRL_GCM_GET_TAG, sizeof expected, expected.data());
    mac.set_key(key);
    EXPECT_EQ(mac.tag(nonce, message), expected);
  }
}

TEST(Cells, NoBitOfTheTagOrOfWhatItCoversCanChange) {
  constexpr std::size_t kChecksumWord = 9;
  const OnAir air(1, 1, 3000);
  cells::CellOpener opener(air.keys[0]);
  ASSERT_TRUE(opener.verify(parse_segment(air.segments[1])));
  for (std::size_t bit = 0; bit < 31 * cells::kCellWords; ++bit) {
    Scanner scanner;
    scanner.push(forged(air.segments[1], [&](Cell cell) { cell[bit / 31] ^= 1U << bit % 31; }));
    const auto segment = scanner.next();
    ASSERT_EQ(segment && opener.verify(*segment), bit / 31 == kChecksumWord) << bit;
  }
}

TEST(Cells, KeysDifferFromThoseOfRing) {
  const Key key = Key::generate();
  Sampler sampler;
  OwnerKeys owner(key, {});
  owner.derive_rows(1, sampler);
  for (const Profile profile : {Profile::kExact, Profile::kAir}) {
    const Secret<Element> other = RecipientKeys(key, {{profile, kCellRows}}).row_key(0, sampler);
    EXPECT_FALSE(std::ranges::equal(owner.entries(), other, {}, {}, centred));
  }
  EXPECT_FALSE(std::ranges::equal(owner.hint_seed(), owner.tag_key()));
}

// Rounding alone stays within 32.
TEST(Cells, WhatIsSentHasNoiseInBothKinds) {
  for (const std::size_t size : {60, 8000}) {
    const OnAir air(size == 60 ? 8 : 1, size == 60 ? 60 : 1, size);
    int beyond_rounding = 0;
    for (const Buffer& cell : air.segments) {
      const auto [access, dimension, v, rows, s] = matrices_of(cell, air.keys[0], false);
      const std::size_t width = dimension == 0 ? 0 : v.size() / dimension;
      for (std::size_t i = 0; i < rows.size() * width; ++i) {
        if (i % width == 0) continue;
        std::int64_t sum = v[rows[i / width] * width + i % width];
        for (std::size_t k = 0; k < dimension; ++k) sum -= s[i / width * dimension + k] * v[k * width + i % width - 1];
        const int error = static_cast<int>(reduce_signed(sum) % 128) - 63;
        ASSERT_LE(std::abs(error), 40);
        beyond_rounding += error < -31 || error > 32 ? 1 : 0;
      }
    }
    EXPECT_GT(beyond_rounding, 10);
  }
}

TEST(Cells, AForgedRepeatedReorderedOrCutOneCostsAtMostItself) {
  OnAir air(2, 6, 5000);
  const Received whole = air.finish_and_receive();
  std::mt19937_64 random(2);
  for (std::size_t at = 0; at < air.segments.size(); ++at) {
    const Buffer& real = air.segments[at];
    std::vector<Buffer> all = air.segments;
    if (at > 0) std::swap(all[at - 1], all[at]);
    const Buffer far_ahead = forged(real, [](Cell cell) { cell[3] += 1000000; });
    const Buffer altered = forged(real, [&](Cell cell) { cell[100] ^= 1; });
    all.insert(
        all.begin() + static_cast<std::ptrdiff_t>(at),
        {far_ahead, altered, {real.begin(), real.begin() + static_cast<int>(random() % 1000)}, air.segments[at / 2]});
    const Received got = receive(air.keys[0], joined(all));
    ASSERT_EQ(got.statistics.lost, 0) << at;
    ASSERT_EQ(got.records.size(), air.sent.size());
    for (const Delivery& delivery : got.records) ASSERT_EQ(delivery.record.value().data, air.sent[delivery.number]);

    all = air.segments;
    all[at] = altered;
    const Received without = receive(air.keys[0], joined(all));
    ASSERT_LE(without.statistics.lost, 1);
    ASSERT_EQ(without.statistics.clean + without.statistics.lost, whole.statistics.clean) << at;
    ASSERT_EQ(without.records.size(), air.sent.size()) << at;
    for (const Delivery& delivery : without.records) {
      ASSERT_TRUE(is_part_of(air.sent[delivery.number], delivery));
      ASSERT_EQ(delivery.record.value().pts, 100 + delivery.number);
      ASSERT_LE(delivery.gaps.empty() ? 0 : delivery.gaps[0].size, cells::kMaxPartBytes);
    }
  }
}

TEST(Cells, AFloodOfNewSaltsTakesNoMemoryAndChangesNothing) {
  OnAir air(1, 3, 3000);
  air.encryptor.finish();
  Decryptor decryptor(air.keys[0], {.strict = true, .clock = test_clock});
  std::size_t heap = 0;
  for (std::uint32_t i = 0; i < air.segments.size(); ++i) {
    if (i == 4) heap = heap_in_use();
    for (std::uint32_t j = 1; j < 1000; ++j)
      decryptor.push(forged(air.segments[i], [&](Cell cell) { cell[5] ^= 1000 * i + j; }));
    decryptor.push(air.segments[i]);
  }
  EXPECT_LT(heap_in_use(), heap + 100000);
  decryptor.finish();
  std::size_t records = 0;
  while (const auto delivery = decryptor.next()) records += delivery->record ? 1 : 0;
  EXPECT_EQ(records, 3);
  EXPECT_EQ(decryptor.statistics().runs, 1);
}

TEST(Cells, TheEndIsMarkedThreeTimesAndAMissingOneIsLoss) {
  OnAir air(1, 1, 100);
  air.encryptor.finish();
  std::vector<std::size_t> marks;
  cells::CellOpener opener(air.keys[0]);
  for (std::size_t i = 0; i < air.segments.size(); ++i) {
    const Segment cell = parse_segment(air.segments[i]);
    const auto verified = opener.verify(cell);
    if (verified && opener.decrypt(*verified)[0] == cells::PartHeader::kEndMark) marks.push_back(i);
  }
  ASSERT_EQ(marks.size(), 3);
  EXPECT_GE(std::min(marks[1] - marks[0], marks[2] - marks[1]), 5);
  for (unsigned lost = 0; lost < 8; ++lost) {
    std::vector<Buffer> all = air.segments;
    for (std::size_t i = 0; i < 3; ++i) all[marks[i]].resize((lost >> i & 1) != 0 ? 0 : kCellBytes);
    const Statistics counts = receive(air.keys[0], joined(all)).statistics;
    EXPECT_EQ(counts.lost, lost == 7 ? 1 : 0);
    EXPECT_EQ(counts.repeated, 0);
  }
}

TEST(Cells, AnIdleOwnerGetsACatalogueEachSecond) {
  OnAir air(1, 1, 10);
  const std::size_t before = air.segments.size();
  for (int i = 0; i < 30; ++i) {
    test_time += 100000;
    air.encryptor.flush();
  }
  EXPECT_EQ(air.segments.size(), before + 3);
  EXPECT_EQ(receive(air.keys[0], air.stream()).statistics.clock, test_time);
}

TEST(Cells, AStrangerGivesUpByTheTimeAndNotByTheCount) {
  const OnAir air(1, 1, 100000);
  Decryptor decryptor(Key::generate(), {.clock = test_clock});
  decryptor.push(air.stream());
  EXPECT_EQ(error_of([&] { decryptor.next(); }), "");
  test_time += 10000000;
  decryptor.push(air.segments[0]);
  EXPECT_TRUE(has(error_of([&] { decryptor.next(); }), "not a recipient"));
}

TEST(Cells, TheWaitForAMissingOneEndsOnABusyLink) {
  OnAir air(1, 3, 100);
  Decryptor decryptor(air.keys[0], {.clock = test_clock});
  for (const std::size_t i : {0, 2}) decryptor.push(air.segments[i]);
  EXPECT_FALSE(decryptor.has_loss());
  test_time += 500000;
  decryptor.push(Buffer(100));
  EXPECT_TRUE(decryptor.has_loss());
}

TEST(Cells, NoneFollowsAFailureOrTheLastNumber) {
  int calls = 0;
  Encryptor encryptor(make_keys(1), [&](Bytes) { throw Error(std::to_string(++calls)); }, {Profile::kAir});
  EXPECT_EQ(error_of([&] { encryptor.finish(); }), "1");
  EXPECT_TRUE(has(error_of([&] { encryptor.finish(); }), "failed before"));

  cells::CellSealer sealer([](const Packets&) {}, 1);
  sealer.start_run({}, cells::kMaxCells - 1);
  sealer.add(Kind::kOneOwner, {});
  EXPECT_TRUE(has(error_of([&] { sealer.add(Kind::kOneOwner, {}); }), "used up"));
}

TEST(Cells, EachThreadHasNoiseAndDummiesOfItsOwn) {
  const auto draw = [] {
    std::vector<Element> values(2 * kMessageBatch);
    CellCipher cipher;
    cipher.add_noise(Buffer(3 * kMessageBatch + 4), std::span(values).first(kMessageBatch));
    cipher.fill_secretly(mutable_bytes_of(std::span(values).last(kMessageBatch)));
    return std::pair(std::vector(values.begin(), values.begin() + kMessageBatch),
                     values.back() + values[kMessageBatch]);
  };
  EXPECT_NE(draw().first, draw().first);
  EXPECT_NE(draw().second, draw().second);
}

TEST(Cells, ARightHintWithAWrongTagLeavesNoKeysBehind) {
  const OnAir air(1, 1, 3000);
  const Segment altered = parse_segment(forged(air.segments[1], [](Cell cell) { cell[100] ^= 1; }));
  cells::CellOpener opener(air.keys[0]);
  const std::size_t heap = heap_in_use();
  EXPECT_FALSE(opener.verify(altered));
  EXPECT_LT(heap_in_use(), heap + kCellRows * OwnerKeys::kDimension / 2);
}

TEST(Cells, AnOwnersCountMayWrap) {
  cells::PartCounter counter;
  const auto place = [&](std::uint64_t cell, std::uint32_t count) {
    return counter.place({.run = {}, .sequence = cell}, {.count = count}).value().sequence;
  };
  EXPECT_EQ(place(10, UINT32_MAX - 1), UINT32_MAX - 1);
  EXPECT_EQ(place(13, 1), std::uint64_t{UINT32_MAX} + 2);
  EXPECT_EQ(place(11, UINT32_MAX), UINT32_MAX);
  EXPECT_EQ(place(5, 2), 2);
}

TEST(Cells, OnAFixedScheduleAllLookAlikeAndTooMuchIsLoss) {
  Broadcast air(3, {Profile::kAir});
  air.encryptor.fix_schedule({100, 1});
  for (std::size_t i = 0; i < 2; ++i) air.encryptor.add_track(i, {});
  for (int round = 0; round < 20; ++round) {
    air.write(0, {Buffer(round == 5 ? 1000000 : 50)});
    air.write(1, {Buffer(2000)});
    air.encryptor.flush();
    EXPECT_EQ(air.encryptor.send_cells(30), round != 8) << round;
    ASSERT_EQ(air.segments.size(), 30 * (round + 1));
  }
  air.encryptor.finish();
  std::vector<Element> sent;
  for (const Buffer& bytes : air.segments) {
    const Segment cell = parse_segment(bytes);
    ASSERT_EQ(cells::kind_of(words_of(cell)), Kind::kOneOwner);
    sent.resize(sent.size() + kCellElements);
    cells::unpack(words_of(cell), &sent[sent.size() - kCellElements]);
  }
  for (Element& t : sent) t = t << kDroppedBits | t >> (kSentBits - kDroppedBits);
  EXPECT_LT(deviation_from_uniform(sent), 8);
  EXPECT_EQ(receive(air.keys[1], air.stream()).records.size(), 20);
  EXPECT_EQ(receive(air.keys[1], air.stream()).statistics.lost, 0);
  EXPECT_GT(receive(air.keys[0], air.stream()).statistics.lost, 0);
  EXPECT_TRUE(has(error_of([] { Broadcast(1).encryptor.fix_schedule({1, 1}); }), "needs cells"));
}

TEST(Cells, MergeKeepsNoEntryForEach) {
  OnAir air(1, 1, 8000000);
  air.encryptor.finish();
  const Buffer stream = air.stream();
  Merger merger;
  const std::size_t heap = heap_in_use();
  for (const Bytes half : {Bytes(stream).first(stream.size() * 2 / 3), Bytes(stream).subspan(stream.size() / 3)}) {
    merger.start_recording();
    merger.push(half);
    merger.end_recording();
  }
  EXPECT_LT(heap_in_use(), heap + 1000000);
  std::size_t next = 0;
  EXPECT_EQ(merger.write([&](Bytes cell) { return std::ranges::equal(cell, air.segments.at(next++)); }).lost, 0);
  EXPECT_EQ(next, air.segments.size());
}

}  // namespace
}  // namespace mkmr::test
