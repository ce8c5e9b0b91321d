#include <gtest/gtest.h>

#include "filter/receive/receiver.hpp"
#include "filter/send/frame_sender.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

std::vector<std::int64_t> times_for(const Key& key, const Buffer& stream) {
  media::Receiver receiver(key, {.strict = true, .foreign_limit = 0}, ignore);
  receiver.decryptor().push(stream);
  receiver.decryptor().finish();
  std::vector<std::int64_t> times;
  while (const auto item = receiver.next()) {
    if (item->frame) times.push_back(item->frame->pts);
  }
  return times;
}

media::CarrierWriter::Sink into(Buffer& stream) {
  return [&stream](media::Frame frame) {
    stream.insert(stream.end(), frame->data[0], frame->data[0] + std::ptrdiff_t{frame->linesize[0]} * frame->height);
  };
}

TEST(FrameSender, AnInputGoesToOneKeyAtATime) {
  const std::vector<Key> keys = make_keys(2);
  const TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "8x8/gray");
  Buffer stream;
  const std::array inputs{media::FrameSender::InputSetup{"input", keys[0].clone()}};
  media::FrameSender sender(inputs, {.fec = 30}, into(stream), ignore);
  sender.describe(0, format);
  for (int i = 0; i < 6; ++i) {
    if (i == 2) sender.give(0, std::nullopt);
    if (i == 4) sender.give(0, keys[1].clone());
    sender.write(0, *picture(format, i));
  }
  sender.sender().finish();
  EXPECT_EQ(times_for(keys[0], stream), (std::vector<std::int64_t>{0, 1}));
  EXPECT_EQ(times_for(keys[1], stream), (std::vector<std::int64_t>{4, 5}));
}

TEST(Rendition, AKeyFrameComesAlsoFromAnEncoderThatOnlyCounts) {
  const TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "64x48/yuv420p");
  for (const auto& [codec, next_key] : {std::pair{"mpeg4", 3}, std::pair{"ffv1", 4}}) {
    std::vector<std::int64_t> times;
    std::vector<std::int64_t> keys;
    const auto collect = [&](const media::Piece& piece) {
      times.push_back(piece.packet->pts);
      if ((piece.packet->flags & AV_PKT_FLAG_KEY) != 0) keys.push_back(piece.packet->pts);
    };
    media::Rendition rendition("input", format, {codec}, {.live = true}, collect, ignore);
    for (int i = 0; i < 7; ++i) {
      if (i == 3) rendition.force_key();
      media::Frame frame = picture(format, 0);  // another shade would be a change of scene
      frame->pts = i;
      rendition.write(std::move(frame), format);
    }
    rendition.drain();
    EXPECT_EQ(times, (std::vector<std::int64_t>{0, 1, 2, 3, 4, 5, 6})) << codec;
    EXPECT_EQ(keys, (std::vector<std::int64_t>{0, next_key})) << codec;
  }
}

TEST(Sender, AnInputThatReplacesAnotherGoesOnInItsTrack) {
  const std::vector<Key> keys = make_keys(1);
  TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "8x8/gray");
  format.frame_rate = AVRational{25, 1};
  Buffer stream;
  media::Sender sender(keys, 0, {}, into(stream), ignore);
  for (const int start : {10, 900}) {
    const std::size_t input = sender.add_input(0);
    const std::size_t feed = sender.add_feed(input, "input", format, std::array<std::size_t, 1>{0});
    for (const int pts : {start, start + 1}) sender.write(feed, *picture(format, pts));
    sender.remove_feed(feed);
    sender.remove_input(input);
  }
  sender.finish();
  EXPECT_EQ(times_for(keys[0], stream), (std::vector<std::int64_t>{10, 11, 12, 13}));
}

TEST(PaceWatch, BlamesTheCipherOnceAndNoStall) {
  media::PaceWatch watch;
  EXPECT_FALSE(watch.has_fallen_behind(2, 0));
  watch.add_cipher_time(1.9);
  EXPECT_FALSE(watch.has_fallen_behind(4, 2));
  for (const int round : {1, 2}) {
    watch.add_cipher_time(1.9);
    EXPECT_EQ(watch.has_fallen_behind(4 + 2 * round, 2 + round), round == 1);
  }
}

}  // namespace
}  // namespace mkmr::test
