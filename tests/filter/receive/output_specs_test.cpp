#include "filter/receive/output_specs.hpp"

#include <gtest/gtest.h>

#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

TEST(Specs, BadOnesAreRefused) {
  for (const char* spec : {"1280x720", "0x0/gray", "2x2/nothing", "2x2/gray|", "40000x2/gray"}) {
    EXPECT_THROW(media::parse_specs(AVMEDIA_TYPE_VIDEO, spec), Error) << spec;
  }
  for (const char* spec : {"48000/stereo", "0/stereo/s16", "48k/stereo/s16", "48000/many/s16", "48000/999C/s16",
                           "8000/FL+B@C/u8", "8000/FL@',null/u8", "8000/ambisonic 8000+FL+FL/u8"}) {
    EXPECT_THROW(media::parse_specs(AVMEDIA_TYPE_AUDIO, spec), Error) << spec;
  }
}

}  // namespace
}  // namespace mkmr::test
