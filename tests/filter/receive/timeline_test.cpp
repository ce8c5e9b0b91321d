#include <gtest/gtest.h>

#include "filter/receive/timeline.hpp"
#include "filter/receive/track_places.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

using Times = std::pair<std::int64_t, std::int64_t>;

Times placed(media::Timeline& timeline, const TrackFormat& format, std::int64_t pts, std::int64_t dts) {
  std::int64_t duration = 1;
  timeline.place({format.type, 0}, format, pts, dts, duration);
  return {pts, dts};
}

TEST(Timeline, FillsDecodingTimesAndGoesOnAfterARestart) {
  TrackFormat format = compressed(AV_CODEC_ID_H264);
  format.codec_parameters["video_delay"] = 2;
  media::Timeline timeline(ignore);
  for (const std::int64_t start : {0, 4}) {
    EXPECT_EQ(placed(timeline, format, 0, AV_NOPTS_VALUE), Times(start, start - 2));
    EXPECT_EQ(placed(timeline, format, 3, AV_NOPTS_VALUE), Times(start + 3, start - 1));
    EXPECT_EQ(placed(timeline, format, 1, 0), Times(start + 1, start));
    timeline.restart();
  }
}

TEST(Timeline, ClosesAJumpBackAndSaysSo) {
  std::string said;
  media::Timeline timeline([&](const std::string& text) { said = text; });
  const TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "2x2/gray");
  placed(timeline, format, 100, 100);
  EXPECT_EQ(placed(timeline, format, 0, 0), Times(101, 101));
  EXPECT_TRUE(has(said, "jump back"));
}

TEST(MuxerClock, MovesOnlyWhatTheContainerCannotHold) {
  const TrackFormat format = compressed(AV_CODEC_ID_H264);
  const auto first_pts = [&](const char* container, std::int64_t pts, int flags = 0) {
    const media::Packet packet = packet_of({1}, pts, pts - 2);
    packet->flags |= flags;
    media::MuxerClock(muxer(container), std::array{media::MuxerClock::First{&format, packet.get()}})
        .place(0, format, format.time_base, *packet);
    return packet->pts;
  };
  EXPECT_EQ(first_pts("mp4", 0), 0);
  EXPECT_EQ(first_pts("matroska", 0), 0);
  EXPECT_EQ(first_pts("nut", 0), 2);
  EXPECT_EQ(first_pts("mp4", -58), 0);
  EXPECT_EQ(first_pts("mp4", -58, AV_PKT_FLAG_DISCARD), -58);
  EXPECT_EQ(first_pts("nut", 500), 500);
}

TEST(TrackPlaces, AFeedKeepsItsPlaceInWhateverOrderItComesBack) {
  media::TrackPlaces places;
  const auto list = [&](std::initializer_list<int> feeds) {
    std::vector<std::size_t> taken;
    TrackFormat format = compressed(AV_CODEC_ID_H264);
    places.start_list();
    for (const int feed : feeds) {
      format.feed = feed;
      taken.push_back(places.take(format));
    }
    return taken;
  };
  using Places = std::vector<std::size_t>;
  EXPECT_EQ(list({7, 9, 9}), (Places{0, 1, 2}));
  EXPECT_EQ(list({9}), Places{1});
  EXPECT_EQ(list({9, 9, 7}), (Places{1, 2, 0}));
  EXPECT_EQ(list({5, 7}), (Places{0, 1}));
  EXPECT_EQ(list({0, 0}), (Places{0, 1}));
}

TEST(TrackPlaces, ANewChannelLeavesTheOthersTheirPlaces) {
  media::TrackPlaces places;
  const auto list = [&](std::string_view channels) {
    std::vector<Track> tracks;
    for (const char channel : channels) tracks.push_back({.description = {}, .channel = {channel}});
    places.start_list(tracks);
    std::string taken;
    for (const Track& track : tracks) taken += std::to_string(places.take(compressed(AV_CODEC_ID_H264), track.channel));
    return taken;
  };
  EXPECT_EQ(list("AB"), "01");
  EXPECT_EQ(list("B"), "1");
  EXPECT_EQ(list("CBA"), "210");
  EXPECT_EQ(list("DB"), "01");
}

}  // namespace
}  // namespace mkmr::test
