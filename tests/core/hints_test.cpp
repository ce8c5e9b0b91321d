// Recipients' places in the header, and what happens when two have the same hint.

#include <gtest/gtest.h>

#include <set>

#include "core/records/elements.hpp"
#include "core/scheme/engine.hpp"
#include "core/wire/rows/roster.hpp"
#include "core/wire/rows/slice_queue.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

// Found by search: under a salt of zeros, these have the same hint.
std::vector<Key> twins(Profile profile) {
  const std::array<std::string_view, 4> lines{"MKMR-KEY-1-KOM4SXSJQ43SHUPAQJQ3QZUKQHSCQIX4DK2NGT6GQC6SXB7GCPCOHICD",
                                              "MKMR-KEY-1-F6K3LSWYCCLJOKNOVCWCIGFBYM6QR7RVGPA6QRGS33WCNKLYJUNOFFBC",
                                              "MKMR-KEY-1-5QJQR35HU5HCHSOSRTLZDM3W2VA6IA4TZXAIN67Z2BELRDIYO6CXBWUV",
                                              "MKMR-KEY-1-Z6ZMVNEGBM7P4W37BO6OEL45Q7LPSFXTNEW4737X3TYLBNXZCY3ZHIIV"};
  std::vector<Key> keys;
  for (const std::string_view line : std::span(lines).subspan(profile == Profile::kExact ? 0 : 2, 2)) {
    keys.push_back(Key::parse(line, "twin"));
  }
  return keys;
}

// As version 1 would send it to the twins, with their tags swapped on the way if `swapped`.
Buffer twin_segment(const Header& header, std::span<const Element> messages, std::span<const std::size_t> shares,
                    bool swapped) {
  std::vector<RecipientKeys> keys;
  std::vector<const RowKey*> rows;
  Sampler sampler;
  for (const Key& key : twins(header.run.shape.profile)) keys.emplace_back(key, header.run);
  for (std::size_t i = 0; i < 2; ++i) {
    keys[i].prepare(shares[i], sampler);
    for (std::size_t row = 0; row < shares[i]; ++row) rows.push_back(keys[i].row(row));
  }
  Segment segment;
  segment.start_writing(with_size(header));
  Engine().encrypt(header.run, rows, header.columns,
                   std::array{Chain{header.sequence, messages.data(), payload(segment).data()}});
  if (swapped) std::swap(keys[0], keys[1]);
  seal(segment, keys, shares);
  segment.protect();
  return {segment.bytes().begin(), segment.bytes().end()};
}

TEST(Hints, TheSaltIsDrawnAgainUntilTheyDiffer) {
  std::uint8_t draws = 0;
  const mkmr::rows::Roster roster =
      mkmr::rows::Roster::draw(Profile::kExact, twins(Profile::kExact),
                               [&](MutableBytes salt) { std::fill(salt.begin(), salt.end(), draws++); });
  EXPECT_EQ(draws, 2);
  EXPECT_EQ(roster.run.salt[0], 1);
  EXPECT_NE(roster.keys.at(0).hint(), roster.keys.at(1).hint());
}

TEST(Hints, ARecipientTakesEveryPlaceInTime) {
  const std::vector<Key> keys = make_keys(3);
  std::set<std::size_t> rows;
  for (int run = 0; run < 60; ++run) {
    Encryptor(keys,
              [&](Bytes bytes) {
                Segment segment = parse_segment(bytes);
                const RecipientKeys own(keys[0], segment.header().run);
                VerifiedSegment::Verdict verdict{};
                rows.insert(VerifiedSegment::verify(segment, own, verdict).value().first_row());
              },
              {Profile::kPaper})
        .finish();
  }
  EXPECT_EQ(rows.size(), 3);
}

TEST(Hints, SwappedTagsDoNotSwapTheRows) {
  constexpr std::size_t kColumns = 200;
  for (const auto& [profile, shares] : {std::pair<Profile, std::array<std::size_t, 2>>{Profile::kExact, {100, 28}},
                                        {Profile::kExact, {0, 128}},
                                        {Profile::kPaper, {1, 1}}}) {
    const Header header{{Shape::of(profile, 2)}, 0, true, kColumns, 2};
    std::vector<Element> messages(header.run.shape.rows * kColumns, above_noise(0));
    std::vector<rows::Fragment> fragments;
    for (std::uint8_t i = 0; i < 2; ++i) {
      rows::SliceQueue outbox;
      outbox.add_track(profile == Profile::kPaper ? Track{"", Packing::kWindows, {{15, 10}}} : Track{});
      outbox.write(0, SharedRecord::of(std::make_shared<const Record>(Record{Buffer(150, 200 + i)})));
      outbox.take(i * shares[0] * kColumns, shares[i] * kColumns, fragments);
    }
    for (const rows::Fragment& fragment : fragments) fragment.write(messages);
    for (const bool swapped : {false, true}) {
      const Buffer stream = twin_segment(header, messages, shares, swapped);
      for (std::uint8_t i = 0; i < 2; ++i) {
        const Received received = receive(twins(profile)[i], stream, {.strict = true});
        EXPECT_EQ(received.error, "");
        ASSERT_EQ(received.records.size(), shares[i] == 0 ? 0 : 1);
        for (const Delivery& delivery : received.records) EXPECT_EQ(delivery.record.value().data, Buffer(150, 200 + i));
      }
    }
  }
}

// Segments of one column need several to tell the twins apart.
TEST(Hints, AHeaderThatOnlyClaimsAnotherRunDoesNotUndoTheEvidence) {
  const mkmr::Run run{Shape::of(Profile::kPaper, 2)};
  const std::array<std::size_t, 2> shares{1, 1};
  const std::array<Element, 2> windows{0x808080, 0x808080};
  Broadcast stranger(1);
  stranger.encryptor.finish();
  Buffer plain;
  Buffer mixed;
  for (std::uint64_t sequence = 0; sequence < 40; ++sequence) {
    const Buffer segment = twin_segment({run, sequence, false, 1, 2}, windows, shares, true);
    for (Buffer* stream : {&plain, &mixed}) stream->insert(stream->end(), segment.begin(), segment.end());
    mixed.insert(mixed.end(), stranger.segments[0].begin(), stranger.segments[0].end());
  }
  const auto refused = [](const Buffer& stream) {
    return receive(twins(Profile::kPaper)[0], stream, {.foreign_limit = 0}).statistics.refused;
  };
  EXPECT_EQ(refused(mixed), refused(plain));
}

// A segment of one column leaves a doubt about four times in five.
TEST(Hints, TooLittleEvidenceIsRefusedHoweverOftenItComes) {
  const mkmr::Run run{Shape::of(Profile::kPaper, 2)};
  const RecipientKeys keys(twins(Profile::kPaper)[0], run);
  const std::array<std::size_t, 2> shares{1, 1};
  const std::array<Element, 2> windows{0x808080, 0x808080};
  int doubts = 0;
  RowFinder whole_run;
  std::optional<VerifiedSegment> last;
  for (std::uint64_t sequence = 0; sequence < 24; ++sequence) {
    const Buffer bytes = twin_segment({run, sequence, false, 1, 2}, windows, shares, true);
    VerifiedSegment::Verdict verdict{};
    const auto verify = [&](RowFinder& finder) {
      Segment segment = parse_segment(bytes);
      return VerifiedSegment::verify(segment, keys, verdict, finder);
    };
    last = verify(whole_run);
    RowFinder alone;
    if (verify(alone)) continue;
    ++doubts;
    EXPECT_EQ(verdict, VerifiedSegment::Verdict::kRowsInDoubt);
    for (int repeat = 0; repeat < 8; ++repeat) EXPECT_FALSE(verify(alone));
  }
  EXPECT_GT(doubts, 0);
  EXPECT_EQ(last.value().first_row(), 0);
}

}  // namespace
}  // namespace mkmr::test
