#include <gtest/gtest.h>

#include <cstring>

#include "filter/carrier/carrier.hpp"
#include "filter/media/records.hpp"
#include "filter/receive/output_specs.hpp"
#include "filter/receive/receiver.hpp"
#include "filter/send/sender.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

// Sends frames of one track through the sender and the receiver.
std::vector<media::Frame> round_trip(const TrackFormat& format, const AVFrame& frame,
                                     Profile profile = Profile::kExact) {
  static const std::vector<Key> keys = make_keys(1);
  const auto no_warning = [](const std::string& text) { ADD_FAILURE() << text; };
  media::Receiver receiver(keys[0], {}, no_warning);
  Buffer scratch;
  media::CarrierWriter carrier([&](media::Frame part) { receiver.push(media::carrier_bytes(*part, scratch)); });
  media::Sender sender(schedule_of(keys), {{profile}}, carrier, {.warn = no_warning});
  sender.add_feed({}, "input", {}, format);
  sender.write({}, {media::clone(frame)});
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
  format.side_data["content_light"] = {0xe8, 3, 0, 0, 0x90, 1, 0, 0};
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

TEST(Frames, MetadataAndSideDataComeBack) {
  for (const auto& [type, spec] :
       {std::pair(AVMEDIA_TYPE_VIDEO, "33x17/yuv420p"), {AVMEDIA_TYPE_AUDIO, "8000/mono/u8"}}) {
    const TrackFormat format = format_of(type, spec);
    const media::Frame frame = random_frame(format);
    av_dict_set(&frame->metadata, "lavfi.scene_score", "0.5", 0);
    const std::vector<std::pair<AVFrameSideDataType, Buffer>> sent{
        {AV_FRAME_DATA_A53_CC, {0xfc, 0x94, 0x2c}},
        {AV_FRAME_DATA_S12M_TIMECODE, {1, 0, 0, 0, 4, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0}},
        {AV_FRAME_DATA_SEI_UNREGISTERED, Buffer(20, 1)},
        {AV_FRAME_DATA_SEI_UNREGISTERED, Buffer(17, 2)}};
    for (const auto& [kind, value] : sent)
      std::ranges::copy(value, av_frame_new_side_data(frame.get(), kind, value.size())->data);
    const auto frames = round_trip(format, *frame, Profile::kAir);
    ASSERT_EQ(frames.size(), 1);
    EXPECT_EQ(frames[0]->nb_samples, frame->nb_samples);
    EXPECT_EQ(media::entries_of(frames[0]->metadata), media::entries_of(frame->metadata));
    std::vector<std::pair<AVFrameSideDataType, Buffer>> received;
    for (const AVFrameSideData* entry : std::span(frames[0]->side_data, frames[0]->nb_side_data))
      received.emplace_back(entry->type, Buffer(entry->data, entry->data + entry->size));
    EXPECT_EQ(received, sent);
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

}  // namespace
}  // namespace mkmr::test
