#include <gtest/gtest.h>

#include <numeric>

#include "core/wire/rows/row_shares.hpp"
#include "core/wire/rows/slice_reader.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

template <class Noise>
Buffer through_noise(const Track& track, const Buffer& data, Decoder decoder, Noise noise) {
  std::vector<Element> elements(element_count(track.packing, data.size()));
  to_elements(track, data, 0, elements);
  for (Element& element : elements) element = add(element, from_signed(noise()));
  Buffer result(data.size());
  EXPECT_TRUE(from_elements(track, decoder, std::array{Piece{0, elements.size()}}, elements.data(), result).empty());
  return result;
}

TEST(Elements, SurviveTheLargestNoiseOnTheExtremeMessages) {
  for (const Track& track :
       {Track{}, Track{"", Packing::kOneByte}, Track{"", Packing::kTwoBytes}, Track{"", Packing::kWindows, {{7, 1}}}}) {
    for (const std::uint8_t byte : {0, 255}) {
      for (const int noise : {-63, 63}) {
        const Buffer data(7, byte);
        EXPECT_EQ(through_noise(track, data, Decoder::kExact, [=] { return noise; }), data);
      }
    }
  }
}

TEST(Elements, WindowsAreExactForAnyPixelsAndWidth) {
  std::mt19937_64 random(4);
  const Track track{"", Packing::kWindows, {{1, 300}, {2, 300}, {3, 300}, {97, 300}}};
  Buffer data(bytes_in_planes(track));
  for (std::uint8_t& pixel : data)
    pixel = std::array<std::uint8_t, 3>{0, 255, static_cast<std::uint8_t>(random())}[random() % 3];
  EXPECT_EQ(through_noise(track, data, Decoder::kExact, [&] { return random() % 2 == 0 ? 63 : -63; }), data);
}

TEST(Elements, WindowsSlideAndWrapInTheLine) {
  std::vector<Element> windows(5);
  to_elements({"", Packing::kWindows, {{4, 2}}}, Buffer{1, 2, 3, 4, 5, 6, 7, 8}, 1, windows);
  EXPECT_EQ(windows, (std::vector<Element>{0x020304, 0x030401, 0x040102, 0x050607, 0x060708}));
}

TEST(Elements, ThePublishedDecoderTurnsBlackToWhite) {
  const Track track{"", Packing::kWindows, {{3, 1}}};
  EXPECT_EQ(through_noise(track, Buffer(3, 0), Decoder::kPublished, [] { return -1; }), Buffer(3, 255));
  EXPECT_EQ(through_noise(track, Buffer{70, 80, 90}, Decoder::kPublished, [] { return -63; }), (Buffer{70, 80, 90}));
}

TEST(RowShares, UseEveryRowAndFitTheLastSegment) {
  std::mt19937_64 random(5);
  for (int trial = 0; trial < 300; ++trial) {
    std::vector<std::size_t> needs(1 + random() % (trial % 10 == 0 ? 1024 : 9));
    for (std::size_t& need : needs) need = random() % (1U << random() % 15);
    const Shape shape = Shape::of(Profile::kExact, needs.size());
    std::vector<std::size_t> shares;
    const std::size_t columns = mkmr::rows::share_rows(shape, needs, true, shares);
    ASSERT_EQ(std::accumulate(shares.begin(), shares.end(), std::size_t{0}), shape.rows);
    for (std::size_t i = 0; i < needs.size() && columns < shape.full_columns(); ++i)
      ASSERT_GE(shares[i] * columns, needs[i]);
  }
}

TEST(RowShares, FollowTheNeed) {
  std::vector<std::size_t> shares;
  EXPECT_EQ(
      mkmr::rows::share_rows({Profile::kExact, 128}, std::vector<std::size_t>{100000, 640, 0, 100000}, false, shares),
      64);
  EXPECT_EQ(shares, (std::vector<std::size_t>{59, 10, 0, 59}));
  EXPECT_EQ(mkmr::rows::share_rows({Profile::kExact, 128}, std::vector<std::size_t>{8000}, false, shares), 0);
}

TEST(Inbox, AHugeRecordThatNeverComesCostsNothing) {
  const Buffer catalogue = Catalogue{{Track{}}, {0}}.serialise();
  std::vector<Element> slice(200, above_noise(0));
  const std::size_t count = element_count(Packing::kThreeBytes, catalogue.size());
  std::span rest = FragmentHeader{{.channel = kCatalogueChannel, .size = catalogue.size()}, 0, count}.write(slice);
  to_elements({}, catalogue, 0, rest.first(count));
  rest = FragmentHeader{{.channel = kFirstTrackChannel, .size = kMaxRecordBytes}, 0, 1}.write(rest.subspan(count));
  rest = FragmentHeader{{.channel = kFirstTrackChannel, .number = 1, .size = 3}, 0, 1}.write(rest.subspan(1));
  std::deque<Delivery> deliveries;
  rows::SliceReader inbox(Decoder::kExact, deliveries);
  inbox.read(slice);
  ASSERT_EQ(deliveries.size(), 2);
  EXPECT_EQ(deliveries[1].number, 1);
}

}  // namespace
}  // namespace mkmr::test
