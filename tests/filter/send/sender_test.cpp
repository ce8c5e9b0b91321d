#include <gtest/gtest.h>

#include "filter/graph/graph_session.hpp"
#include "filter/receive/receiver.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

std::vector<std::int64_t> times_for(const Key& key, const Buffer& stream) {
  media::Receiver receiver(key, {.live = true, .strict = true}, ignore);
  receiver.push(stream);
  receiver.finish();
  std::vector<std::int64_t> times;
  while (const auto item = receiver.next()) {
    if (item->track) times.push_back(item->frame ? item->frame->pts : item->packet->pts);
  }
  return times;
}

TEST(GraphSession, AnInputGoesToOneKeyAtATime) {
  const std::vector<Key> keys = make_keys(2);
  const TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "8x8/gray");
  const auto only = [&](std::size_t key) {
    std::vector<media::PairWithKey> one;
    one.push_back({keys[key].clone(), {}});
    return one;
  };
  std::vector<media::Pad> pads;
  pads.push_back({"input", AVMEDIA_TYPE_VIDEO, {}, only(0)});
  media::GraphSession session(std::move(pads), {.fec = {30}}, {});
  session.describe(0, format);
  for (int i = 0; i < 6; ++i) {
    if (i == 2) session.give(0, {});
    if (i == 4) session.give(0, only(1));
    session.write(0, *picture(format, i));
  }
  session.end_input(0);
  StreamInMemory stream;
  Buffer scratch;
  for (std::size_t wanted = 0; const media::Frame frame = session.read(wanted);)
    stream.write({media::carrier_bytes(*frame, scratch)});
  EXPECT_EQ(times_for(keys[0], stream.bytes), (std::vector<std::int64_t>{0, 1}));
  EXPECT_EQ(times_for(keys[1], stream.bytes), (std::vector<std::int64_t>{4, 5}));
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
    media::Rendition rendition("input", format, {codec}, {.low_delay = true}, collect, ignore);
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
  StreamInMemory stream;
  media::Sender sender(schedule_of(keys), {}, stream, {});
  for (const int start : {10, 900}) {
    sender.commit(schedule_of(keys, concat("from ", start), sender.schedule().get()));
    const media::FeedId feed{sender.schedule()->inputs()[0].id, 0};
    sender.add_feed(feed, "input", {}, format);
    for (const int pts : {start, start + 1}) sender.write(feed, {picture(format, pts)});
  }
  sender.finish();
  EXPECT_EQ(times_for(keys[0], stream.bytes), (std::vector<std::int64_t>{10, 11, 12, 13}));
}

// The receiver would hide a start in mid-group, so this looks at the records.
TEST(Sender, ARecipientWhoJoinsATrackStartsAtAKeyFrame) {
  const std::vector<Key> keys = make_keys(2);
  const auto format = std::make_shared<const TrackFormat>(compressed(AV_CODEC_ID_MPEG4));
  StreamInMemory stream;
  media::Sender sender(schedule_of(std::span(keys).first(1)), {}, stream, {});
  sender.add_feed({}, "input", {}, *format);
  for (int pts = 0; pts < 7; ++pts) {
    if (pts == 2) sender.commit(schedule_of(keys, "input", sender.schedule().get()));
    sender.write({}, {nullptr, packet_of({1, 2, 3}, pts, pts, pts % 5 == 0), format});
  }
  sender.finish();
  Decryptor decryptor(keys[1], {.foreign_limit = 0});
  decryptor.push(stream.bytes);
  decryptor.finish();
  std::vector<std::int64_t> times;
  while (const auto delivery = decryptor.next()) {
    if (delivery->record) times.push_back(delivery->record->pts);
  }
  EXPECT_EQ(times, (std::vector<std::int64_t>{5, 6}));
  EXPECT_EQ(times_for(keys[0], stream.bytes).size(), 7);
}

TEST(Sender, LittleDataWaitsForTheDelayAndNoLonger) {
  const TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "8x8/gray");
  StreamInMemory stream;
  double time = 100;
  media::Sender sender(schedule_of(make_keys(1)), {{.max_delay = 60}}, stream, {.now = [&] { return time; }});
  sender.set_traits({.may_stall = true});
  sender.add_feed({}, "input", {}, format);
  sender.write({}, {picture(format, 0)});
  for (const double waited : {0.0, 59.9, 60.0}) {
    time = 100 + waited;
    sender.send(true);
    EXPECT_EQ(stream.marks, waited == 60 ? 1 : 0);
    EXPECT_EQ(stream.bytes.empty(), waited < 60);
  }
}

TEST(Schedule, IdentifiersLastWhileListedAndAreNotUsedAgain) {
  const std::vector<Key> keys = make_keys(2);
  const media::Schedule both = schedule_of(keys, "a");
  const media::Schedule second = schedule_of(std::span(keys).last(1), "b", &both);
  const media::Schedule again = schedule_of(keys, "a", &second);
  EXPECT_EQ(again.recipients()[1].id, both.recipients()[1].id);
  EXPECT_NE(again.recipients()[0].id, both.recipients()[0].id);
  EXPECT_EQ(again.find(both.inputs()[0].id), nullptr);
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
