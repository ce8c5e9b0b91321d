// The muxer as a program uses it. ffmpeg cannot load a build with TSan, so this is where that sees the muxer's thread.

#include <gtest/gtest.h>

#include <thread>

#include "tests/filter/support.hpp"

extern "C" {
#include <libavutil/opt.h>

void avpriv_register_devices(const void* const* outputs, const void* const* inputs);
}

namespace mkmr::test {
namespace {

TEST(MuxerThreads, SendWhatIsDueWhileNoPacketComes) {
  const std::array<const void*, 1> no_devices{};
  avpriv_register_devices(no_devices.data(), no_devices.data());
  const TemporaryFolder folder;
  const std::string key = folder / "a.key";
  const std::string broadcast = folder / "c.mkmr";
  Key::generate().save(key);

  AVFormatContext* output = nullptr;
  ASSERT_GE(avformat_alloc_output_context2(&output, nullptr, "mkmr", broadcast.c_str()), 0);
  const std::unique_ptr<AVFormatContext, void (*)(AVFormatContext*)> owner(output, avformat_free_context);
  av_opt_set(output->priv_data, "mkmr_keys", key.c_str(), 0);
  av_opt_set(output->priv_data, "mkmr_live", "1", 0);
  av_opt_set(output->priv_data, "mkmr_max_delay", "0.02", 0);
  AVStream& stream = *avformat_new_stream(output, nullptr);
  stream.codecpar->codec_type = AVMEDIA_TYPE_AUDIO;
  stream.codecpar->codec_id = AV_CODEC_ID_PCM_U8;
  stream.codecpar->sample_rate = 8000;
  av_channel_layout_default(&stream.codecpar->ch_layout, 1);
  stream.time_base = {1, 8000};
  ASSERT_GE(avformat_write_header(output, nullptr), 0);

  const auto size = [&] { return std::filesystem::exists(broadcast) ? std::filesystem::file_size(broadcast) : 0; };
  constexpr int kSamples = 80;
  for (int i = 0; i < 20; ++i) {
    const std::uintmax_t before = size();
    const media::Packet packet = media::packet_of(Buffer(kSamples, i));
    packet->pts = packet->dts = std::int64_t{i} * kSamples;
    ASSERT_GE(av_write_frame(output, packet.get()), 0);
    for (int turn = 0; turn < 10000 && size() == before; ++turn)
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    ASSERT_GT(size(), before) << i;
  }
  EXPECT_EQ(av_write_trailer(output), 0);
}

}  // namespace
}  // namespace mkmr::test
