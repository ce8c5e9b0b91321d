#include <gtest/gtest.h>

#include <cstring>

#include "filter/media/records.hpp"
#include "filter/receive/concealer.hpp"
#include "filter/receive/output_specs.hpp"
#include "filter/send/sender.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

using media::TrackFormat;

TrackFormat format_of(AVMediaType type, const std::string& spec) {
  TrackFormat format = media::parse_specs(type, spec).at(0);
  format.time_base = AVRational{1, format.is_audio() ? format.sample_rate : 25};
  return format;
}

// Sends frames of one track through the sender and the receiver.
std::vector<media::Frame> round_trip(const TrackFormat& format, const AVFrame& frame,
                                     Profile profile = Profile::kExact) {
  static const std::vector<Key> keys = make_keys(1);
  const auto no_warning = [](const std::string& text) { ADD_FAILURE() << text; };
  media::Receiver receiver(keys[0], {}, no_warning);
  Buffer scratch;
  media::Sender sender(
      keys, 1, {{profile}},
      [&](media::Frame carrier) { receiver.decryptor().push(media::carrier_bytes(*carrier, scratch)); }, no_warning);
  sender.write(sender.add_feed(0, "input", format, std::array<std::size_t, 1>{0}), frame);
  sender.finish();
  std::vector<media::Frame> frames;
  while (auto item = receiver.next()) {
    if (item->frame) frames.push_back(std::move(item->frame));
  }
  return frames;
}

// By FFmpeg's own idea of which bytes make up a picture.
Buffer picture_bytes(const AVFrame& frame) {
  const auto format = static_cast<AVPixelFormat>(frame.format);
  Buffer bytes(av_image_get_buffer_size(format, frame.width, frame.height, 1));
  av_image_copy_to_buffer(bytes.data(), static_cast<int>(bytes.size()), frame.data, frame.linesize, format, frame.width,
                          frame.height, 1);
  return bytes;
}

media::Frame random_frame(const TrackFormat& format) {
  static std::mt19937_64 random(9);
  media::Frame frame = media::new_frame();
  format.apply(*frame);
  frame->nb_samples = format.is_audio() ? 101 : 0;
  frame->pts = -7;
  media::check(av_frame_get_buffer(frame.get(), 0), "no frame");
  for (int i = 0; i < AV_NUM_DATA_POINTERS + frame->nb_extended_buf; ++i) {
    const AVBufferRef* buffer =
        i < AV_NUM_DATA_POINTERS ? frame->buf[i] : frame->extended_buf[i - AV_NUM_DATA_POINTERS];
    if (buffer != nullptr) std::generate_n(buffer->data, buffer->size, std::ref(random));
  }
  return frame;
}

TEST(Frames, EverySoftwarePixelFormatComesBack) {
  int formats = 0;
  for (const auto* pixel = av_pix_fmt_desc_next(nullptr); pixel != nullptr; pixel = av_pix_fmt_desc_next(pixel)) {
    if ((pixel->flags & AV_PIX_FMT_FLAG_HWACCEL) != 0) continue;
    SCOPED_TRACE(pixel->name);
    const TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, concat("33x17/", pixel->name));
    const media::Frame frame = random_frame(format);
    if (++formats % 2 == 0) {
      frame->data[0] += std::ptrdiff_t{16} * frame->linesize[0];
      frame->linesize[0] *= -1;
    }
    const auto frames = round_trip(format, *frame);
    ASSERT_EQ(frames.size(), 1);
    EXPECT_EQ(frames[0]->format, frame->format);
    EXPECT_TRUE(picture_bytes(*frames[0]) == picture_bytes(*frame));
  }
  EXPECT_GT(formats, 150);
}

TEST(Frames, EverySampleFormatAndLayoutComesBack) {
  std::vector<std::string> layouts{"3C", "FL+BC+TC", "FR+FL", "ambisonic 1", "64C"};
  void* iterator = nullptr;
  while (const AVChannelLayout* layout = av_channel_layout_standard(&iterator))
    layouts.push_back(media::name_of(*layout));
  for (std::size_t i = 0; i < layouts.size(); ++i) {
    const auto samples = static_cast<AVSampleFormat>(i % AV_SAMPLE_FMT_NB);
    const TrackFormat format =
        format_of(AVMEDIA_TYPE_AUDIO, concat("44100/", layouts[i], "/", av_get_sample_fmt_name(samples)));
    SCOPED_TRACE(format.spec());
    const media::Frame frame = random_frame(format);
    const auto frames = round_trip(format, *frame);
    ASSERT_EQ(frames.size(), 1);
    ASSERT_EQ(av_channel_layout_compare(&frames[0]->ch_layout, &frame->ch_layout), 0);
    ASSERT_EQ(frames[0]->nb_samples, frame->nb_samples);
    const int planes = av_sample_fmt_is_planar(samples) != 0 ? format.channels() : 1;
    for (int plane = 0; plane < planes; ++plane) {
      EXPECT_EQ(std::memcmp(frames[0]->extended_data[plane], frame->extended_data[plane],
                            media::unit_bytes(format) * frame->nb_samples / planes),
                0);
    }
  }
}

TEST(Frames, PropertiesComeBackInBothProfiles) {
  TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "33x17/yuv420p");
  format.aspect_ratio = AVRational{4, 3};
  format.color_range = AVCOL_RANGE_JPEG;
  format.color_primaries = AVCOL_PRI_BT2020;
  format.color_trc = AVCOL_TRC_SMPTE2084;
  format.color_space = AVCOL_SPC_BT2020_NCL;
  format.chroma_location = AVCHROMA_LOC_TOPLEFT;
  format.side_data["content_light"] = {1000, 400};
  const media::Frame frame = random_frame(format);
  media::set_fields(*frame, true, true);
  for (const Profile profile : {Profile::kExact, Profile::kPaper}) {
    const auto frames = round_trip(format_of(AVMEDIA_TYPE_VIDEO, "2x2/gray"), *frame, profile);
    ASSERT_EQ(frames.size(), 1);
    TrackFormat received = format_of(AVMEDIA_TYPE_VIDEO, "2x2/gray");
    received.adopt(*frames[0]);
    EXPECT_TRUE(received == format);
    EXPECT_EQ(frames[0]->pts, -7);
    EXPECT_TRUE(media::is_interlaced(*frames[0]) && media::is_top_first(*frames[0]));
    EXPECT_TRUE(picture_bytes(*frames[0]) == picture_bytes(*frame));
  }
}

TEST(Descriptions, HostileOnesAreRefused) {
  const std::string start = R"({"type":"video","time_base":[1,25],)";
  EXPECT_EQ(media::from_description(start + R"("format":"gray","width":2,"height":3,"later":1})").spec(), "2x3/gray");
  for (const char* rest :
       {R"("format":"gray","width":32769,"height":1})", R"("format":"rgba","width":32768,"height":32768})",
        R"("format":"gray","width":-1,"height":1})", R"("format":"gray","width":1e99,"height":1})",
        R"("format":"vaapi","width":2,"height":2})", R"("codec":"wrapped_avframe"})", R"("codec":"aac"})", "["}) {
    EXPECT_THROW(media::from_description(start + rest), Error) << rest;
  }
}

TEST(Specs, BadOnesAreRefused) {
  for (const char* spec : {"1280x720", "0x0/gray", "2x2/nothing", "2x2/gray|", "40000x2/gray"}) {
    EXPECT_THROW(media::parse_specs(AVMEDIA_TYPE_VIDEO, spec), Error) << spec;
  }
  for (const char* spec : {"48000/stereo", "0/stereo/s16", "48k/stereo/s16", "48000/many/s16", "48000/999C/s16",
                           "8000/FL+B@C/u8", "8000/FL@',null/u8", "8000/ambisonic 8000+FL+FL/u8"}) {
    EXPECT_THROW(media::parse_specs(AVMEDIA_TYPE_AUDIO, spec), Error) << spec;
  }
}

TEST(Concealer, TakesGapsFromThePictureBefore) {
  media::Concealer concealer;
  concealer.remember({1, 2, 3, 4});
  Buffer picture{9, 0, 0, 9};
  EXPECT_TRUE(concealer.conceal(format_of(AVMEDIA_TYPE_VIDEO, "2x2/gray"), std::array{Gap{1, 2}}, picture));
  EXPECT_EQ(picture, (Buffer{9, 2, 3, 9}));
}

TEST(Concealer, FadesSoundToSilenceAndBackWithoutAClick) {
  const TrackFormat format = format_of(AVMEDIA_TYPE_AUDIO, "8000/mono/u8");
  media::Concealer concealer;
  Buffer played;
  for (const std::vector<Gap>& gaps : {std::vector<Gap>{}, {{0, 100}}, {{40, 2}, {50, 3}}, {}}) {
    Buffer samples(100, 228);
    for (const Gap& gap : gaps) std::fill_n(&samples[gap.offset], gap.size, 0);
    EXPECT_EQ(concealer.conceal(format, gaps, samples), !gaps.empty());
    played.insert(played.end(), samples.begin(), samples.end());
  }
  EXPECT_EQ(played[199], 128);
  EXPECT_EQ(played[299], 228);
  for (std::size_t i = 1; i < played.size(); ++i) ASSERT_LE(std::abs(played[i] - played[i - 1]), 4) << i;
}

}  // namespace
}  // namespace mkmr::test
