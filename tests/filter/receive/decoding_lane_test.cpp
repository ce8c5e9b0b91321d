#include <gtest/gtest.h>

#include "filter/receive/cutter.hpp"
#include "filter/receive/decoding_lane.hpp"
#include "filter/receive/output/live_edge.hpp"
#include "filter/send/input/rendition.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

// Twenty pictures with a key frame in five.
std::vector<media::Item> encoded() {
  TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "64x48/yuv420p");
  format.frame_rate = AVRational{25, 1};
  std::vector<media::Item> items;
  const auto keep = [&](media::Piece piece) {
    items.push_back({std::make_shared<media::ReceivedTrack>(media::ReceivedTrack{*piece.format}), nullptr,
                     std::move(piece.packet)});
  };
  media::Rendition rendition("input", format, {"mpeg4", {{"g", "5"}, {"sc_threshold", "1000000000"}}}, {}, keep,
                             ignore);
  for (int i = 0; i < 20; ++i) rendition.write(picture(format, i), format);
  rendition.drain();
  return items;
}

TEST(DecodingLane, HoldsThePictureUntilTheNextKeyFrame) {
  std::vector<media::Item> items = encoded();
  items.erase(items.begin() + 7);
  items[7].after_loss = true;
  std::string marks;
  const auto look = [&](media::Item item) {
    EXPECT_EQ(item.frame->pts, marks.size());
    marks += item.concealed ? '1' : '0';
  };
  media::DecodingLane lane(look, ignore);
  for (media::Item& item : items) lane.write(std::move(item));
  lane.finish();
  EXPECT_EQ(marks, "00000001110000000000");
}

TEST(Cutter, StartsAtTheKeyFrameBeforeAndHidesTheLeadIn) {
  std::string kept;
  media::Cutter cutter(0.48, 0.12, std::nullopt, [&](media::Item item) {
    kept += concat(item.packet->pts, (item.packet->flags & AV_PKT_FLAG_DISCARD) != 0 ? "x " : " ");
  });
  for (media::Item& item : encoded()) cutter.write(std::move(item));
  EXPECT_EQ(kept, "-2x -1x 0 1 2 ");
  EXPECT_TRUE(cutter.is_done(true));
}

TEST(LiveEdge, SkipsABacklogAndClosesTheGap) {
  const auto track =
      std::make_shared<media::ReceivedTrack>(media::ReceivedTrack{format_of(AVMEDIA_TYPE_VIDEO, "2x2/gray")});
  media::LiveEdge edge;
  std::vector<std::int64_t> shown;
  std::int64_t pts = 0;
  for (const double lag : {0.0, 0.5, 3.0, 0.5, 0.0, 0.5}) {
    media::Item item{track, picture(track->format, pts++)};
    if (edge.admit(item, lag)) shown.push_back(item.frame->pts);
  }
  EXPECT_EQ(shown, (std::vector<std::int64_t>{0, 1, 2, 3}));
}

}  // namespace
}  // namespace mkmr::test
