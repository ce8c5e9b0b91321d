#include "filter/receive/seeker.hpp"

#include <gtest/gtest.h>

#include <fstream>

extern "C" {
#include <libavutil/intreadwrite.h>
}

#include "filter/media/records.hpp"
#include "mkmr/audience.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

struct Viewing {
  std::vector<std::pair<std::int64_t, int>> pictures;  // the time of each, and its two first bytes
  bool has_loss = false;
  std::uint64_t lost_frames = 0;
};

Viewing view_from(const Key& key, Bytes stream, const media::SeekPoint& point) {
  media::ReceiverOptions options{.threads = 1};
  point.apply(options);
  media::Receiver receiver(key, options, ignore);
  receiver.push(stream.subspan(point.offset));
  receiver.finish();
  Viewing viewing;
  while (const auto item = receiver.next()) {
    if (item->track) viewing.pictures.emplace_back(item->frame->pts, AV_RB16(item->frame->data[0]));
  }
  viewing.has_loss = receiver.has_loss();
  viewing.lost_frames = receiver.counts_of({AVMEDIA_TYPE_VIDEO, 0}).lost;
  return viewing;
}

// The second key is on air for every other one of five stretches of drawn lengths.
Buffer on_and_off(std::span<const Key> keys, bool shares, std::mt19937_64& random) {
  const Track track = media::to_track(format_of(AVMEDIA_TYPE_VIDEO, "128x64/gray"), Profile::kAir);
  Buffer stream;
  const auto sink = [&](Bytes bytes) { stream.insert(stream.end(), bytes.begin(), bytes.end()); };
  Encryptor alone(keys.first(1), sink, {Profile::kAir});
  AudienceEncryptor shared(sink);
  std::vector<std::size_t> members{shared.add_member(keys[0]), shared.add_member(keys[1])};
  shared.add_track(track, {});
  alone.add_track(0, track);
  for (std::int64_t stretch = 0, pts = 0; stretch < 5; ++stretch) {
    const std::size_t count = 2 - stretch % 2;
    shares ? shared.set_members(0, std::span(members).first(count)) : alone.change_recipients(keys.first(count));
    if (!shares && count == 2) alone.add_track(1, track);
    for (const auto end = pts + 10 + static_cast<std::int64_t>(random() % 70); pts < end; ++pts) {
      auto record = std::make_shared<Record>(Record{Buffer(8192), pts, pts, 1});
      AV_WB16(record->data.data(), pts);
      shares ? shared.write(0, record) : alone.write(count - 1, 0, record);
      shares ? shared.flush() : alone.flush();
    }
  }
  shares ? shared.finish() : alone.finish();
  return stream;
}

TEST(Seeker, WhereverOneSeeksTheResultIsThatPartOfTheWhole) {
  const std::vector<Key> keys = make_keys(2);
  const TemporaryFolder folder;
  for (int seed = 0; seed < 6; ++seed) {
    SCOPED_TRACE(seed);
    std::mt19937_64 random(seed);
    const Buffer stream = on_and_off(keys, seed % 2 == 1, random);
    std::ofstream(folder / "c.mkmr").write(reinterpret_cast<const char*>(stream.data()), std::ssize(stream));
    const Viewing whole = view_from(keys[1], stream, {});
    EXPECT_FALSE(whole.has_loss || whole.lost_frames != 0);
    constexpr std::int64_t kPicture = AV_TIME_BASE / 25;
    const auto seeker = media::Seeker::open({folder / "c.mkmr", media::Url::Direction::kRead}, keys[1], {}, {});
    EXPECT_EQ(seeker->survey().value().time, (whole.pictures.back().first + 1) * kPicture);
    for (int i = 0; i < 3; ++i) {
      const std::int64_t wanted = whole.pictures[random() % whole.pictures.size()].first;
      const Viewing part = view_from(keys[1], stream, seeker->find(wanted * kPicture));
      EXPECT_FALSE(part.has_loss);
      ASSERT_LE(part.pictures.size(), whole.pictures.size());
      EXPECT_LE(part.pictures.at(0).first, wanted);
      EXPECT_TRUE(std::equal(part.pictures.rbegin(), part.pictures.rend(), whole.pictures.rbegin())) << wanted;
    }
  }
}

TEST(Receiver, ATrackThatCannotBeReadIsLoss) {
  Broadcast broadcast(1);
  broadcast.encryptor.add_track(0, {"no JSON"});
  broadcast.encryptor.finish();
  media::Receiver receiver(broadcast.keys[0], {}, ignore);
  for (const Buffer& segment : broadcast.segments) receiver.push(segment);
  receiver.finish();
  while (receiver.next()) continue;
  EXPECT_TRUE(receiver.has_loss() && receiver.statistics().lost == 0);
}

}  // namespace
}  // namespace mkmr::test
