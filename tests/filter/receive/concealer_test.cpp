#include "filter/receive/concealer.hpp"

#include <gtest/gtest.h>

#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

TEST(Concealer, TakesGapsFromThePictureBefore) {
  media::Concealer concealer;
  concealer.remember(std::make_shared<Buffer>(Buffer{1, 2, 3, 4}));
  Buffer picture{9, 0, 0, 9};
  EXPECT_TRUE(concealer.conceal(format_of(AVMEDIA_TYPE_VIDEO, "2x2/gray"), std::array{Gap{1, 2}}, picture));
  EXPECT_EQ(picture, (Buffer{9, 2, 3, 9}));
}

TEST(Concealer, FadesSoundToSilenceAndBackWithoutAClick) {
  const TrackFormat format = format_of(AVMEDIA_TYPE_AUDIO, "8000/mono/u8");
  media::Concealer concealer;
  Buffer played;
  for (const std::vector<Gap>& gaps : {std::vector<Gap>{}, {{0, 100}}, {{40, 2}, {50, 3}}, {}}) {
    Buffer samples(100, 228);
    for (const Gap& gap : gaps) std::fill_n(&samples[gap.offset], gap.size, 0);
    EXPECT_EQ(concealer.conceal(format, gaps, samples), !gaps.empty());
    played.insert(played.end(), samples.begin(), samples.end());
  }
  EXPECT_EQ(played[199], 128);
  EXPECT_EQ(played[299], 228);
  for (std::size_t i = 1; i < played.size(); ++i) ASSERT_LE(std::abs(played[i] - played[i - 1]), 4) << i;
}

}  // namespace
}  // namespace mkmr::test
