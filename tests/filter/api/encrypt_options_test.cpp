#include <gtest/gtest.h>

#include "filter/libavfilter/api/encrypt_options.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

TEST(EncryptOptions, OneValueServesTheInputsThatAreEncoded) {
  const auto qualities = media::parse_qualities(AVMEDIA_TYPE_VIDEO, {"mpeg4|raw|ffv1", "2M", "g=5:bf=1||"}, 3);
  EXPECT_TRUE(qualities[0] == (media::Quality{"mpeg4", {{"b", "2M"}, {"g", "5"}, {"bf", "1"}}}));
  EXPECT_TRUE(qualities[1] == media::Quality{});
  EXPECT_TRUE(qualities[2] == (media::Quality{"ffv1", {{"b", "2M"}}}));
  EXPECT_TRUE(has(error_of([] {
                    media::parse_qualities(AVMEDIA_TYPE_AUDIO, {"mpeg4", "", ""}, 1);
                  }),
                  "no audio encoder"));
}

TEST(EncryptOptions, AnEncoderNeedsAnInput) {
  EXPECT_TRUE(has(error_of([] {
                    media::parse_qualities(AVMEDIA_TYPE_AUDIO, {"aac", "", ""}, 0);
                  }),
                  "no key is listed in a"));
  EXPECT_TRUE(media::parse_qualities(AVMEDIA_TYPE_AUDIO, {"raw", "", ""}, 0).empty());
}

}  // namespace
}  // namespace mkmr::test
