#include <gtest/gtest.h>

#include "filter/receive/output/packet_fitter.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

Buffer avcc(std::uint8_t mark) { return {1, 100, 0, 10, 0xff, 0xe1, 0, 2, 0x67, mark, 1, 0, 2, 0x68, mark}; }

Buffer fitted(media::PacketFitter& fitter, const TrackFormat& format, const Buffer& data, bool key = true) {
  const media::Packet packet = packet_of(data, 0, 0, key);
  EXPECT_TRUE(fitter.fits(format, packet.get()));
  fitter.fit(format, *packet);
  return {packet->data, packet->data + packet->size};
}

TEST(PacketFitter, PutsNewParametersInBandInTheFirstFraming) {
  const TrackFormat first = compressed(AV_CODEC_ID_H264, avcc(1));
  const TrackFormat second = compressed(AV_CODEC_ID_H264, {0, 0, 0, 1, 0x67, 2, 0, 0, 1, 0x68, 2});
  media::PacketFitter fitter(first, nullptr, muxer("mp4"));
  EXPECT_EQ(fitted(fitter, first, {0, 0, 0, 1, 0x65}), (Buffer{0, 0, 0, 1, 0x65}));
  EXPECT_EQ(fitted(fitter, second, {0, 0, 1, 9, 0, 0, 1, 0x65}),
            (Buffer{0, 0, 0, 1, 9, 0, 0, 0, 2, 0x67, 2, 0, 0, 0, 2, 0x68, 2, 0, 0, 0, 1, 0x65}));
  EXPECT_EQ(fitted(fitter, second, {0, 0, 1, 0x41, 7}, false), (Buffer{0, 0, 0, 2, 0x41, 7}));
  EXPECT_FALSE(fitter.fits(compressed(AV_CODEC_ID_FFV1), nullptr));
}

TEST(PacketFitter, TakesAdtsOffWhileItSaysTheSame) {
  const Buffer mono{0xff, 0xf1, 0x4c, 0x40, 0x01, 0x5f, 0xfc, 1, 2, 3};
  Buffer stereo = mono;
  stereo[3] = 0x80;
  const TrackFormat format = compressed(AV_CODEC_ID_AAC);
  media::PacketFitter fitter(format, packet_of(mono, 0, 0).get(), muxer("mp4"));
  EXPECT_EQ(fitter.header().extradata, (Buffer{0x11, 0x88}));
  EXPECT_EQ(fitted(fitter, format, mono), (Buffer{1, 2, 3}));
  EXPECT_FALSE(fitter.fits(format, packet_of(stereo, 0, 0).get()));
}

}  // namespace
}  // namespace mkmr::test
