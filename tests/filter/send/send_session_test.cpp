#include <gtest/gtest.h>

#include "filter/media/records.hpp"
#include "filter/receive/output/media_writer.hpp"
#include "filter/receive/receive_session.hpp"
#include "filter/send/send_session.hpp"
#include "filter/transport/relay.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

// Each stage that reads or writes a file, in one line.
TEST(Stages, SoundGoesThroughBothSessionsAndARelayOnThreads) {
  const TemporaryFolder folder;
  const Key key = Key::generate();
  key.save(folder / "a.key");
  const auto track =
      std::make_shared<media::ReceivedTrack>(media::ReceivedTrack{format_of(AVMEDIA_TYPE_AUDIO, "8000/mono/u8")});
  std::mt19937_64 random(1);
  const Buffer sent = random_buffer(20000, random);
  media::MediaWriter input({folder / "in.wav"}, {.video = "", .audio = "pcm_u8"}, {}, {});
  input.set_tracks({*track});
  input.write({track, media::to_frame({sent}, track->format)});
  input.finish();
  input.output().commit();

  media::BroadcastWriter writer({folder / "c.mkv"}, {}, {});
  media::SendSession sending({}, std::array{media::Pair{folder / "a.key", folder / "in.wav"}}, writer, {});
  while (sending.step()) continue;
  sending.finish();
  writer.finish();

  media::BroadcastWriter onward({folder / "c.ts"}, {}, {});
  media::Relay relay({folder / "c.mkv", media::Url::Direction::kRead}, onward, {.input = {}, .fec = 20}, {});
  while (relay.step()) continue;
  relay.finish(false);

  Buffer received;
  const auto keep = [&](media::Item item) {
    if (item.frame) received.insert(received.end(), item.frame->data[0], item.frame->data[0] + item.frame->nb_samples);
  };
  media::ReceiveSession receiving({folder / "c.ts", media::Url::Direction::kRead}, key, {}, {}, keep, {});
  while (receiving.step([] {})) continue;
  receiving.finish(false);
  EXPECT_TRUE(received == sent);
  EXPECT_FALSE(receiving.receiver().has_loss() || relay.has_loss());
}

}  // namespace
}  // namespace mkmr::test
