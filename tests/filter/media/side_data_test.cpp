#include <gtest/gtest.h>

extern "C" {
#include <libavutil/detection_bbox.h>
#include <libavutil/dovi_meta.h>
#include <libavutil/film_grain_params.h>
#include <libavutil/hdr_dynamic_metadata.h>
#include <libavutil/hdr_dynamic_vivid_metadata.h>
#include <libavutil/spherical.h>
#include <libavutil/stereo3d.h>
#include <libavutil/video_enc_params.h>
}

#include "filter/media/records.hpp"
#include "filter/media/side_data/kinds.hpp"
#include "tests/filter/support.hpp"

namespace mkmr::test {
namespace {

// What a receiver leaves out of the frame's side data.
media::LeftOut unreadable_in(const AVFrame& frame) {
  Buffer items;
  media::LeftOut left_out;
  media::put_side_data(frame, {}, items, left_out);
  EXPECT_TRUE(left_out.empty());
  VarintReader reader(items);
  const media::Frame received = media::new_frame();
  media::take_side_data(reader, *received, left_out);
  EXPECT_EQ(received->nb_side_data + left_out.size(), frame.nb_side_data);
  return left_out;
}

TEST(SideData, EveryTypeOfFfmpegTravelsOrIsKnownNotTo) {
  for (int type = 0; type < AV_PKT_DATA_NB; ++type) {
    const std::string name = media::name_or_unknown(av_packet_side_data_name(static_cast<AVPacketSideDataType>(type)));
    const bool is_named_instead =
        name.starts_with("IAMF") || name.starts_with("3D Reference") || LIBAVUTIL_VERSION_MAJOR > 60;
    EXPECT_TRUE(media::kind_in_packet(type) != nullptr || media::is_of_the_source(type) || is_named_instead) << name;
  }
  for (int type = 0; type <= AV_FRAME_DATA_DYNAMIC_HDR_VIVID; ++type)
    EXPECT_NE(media::kind_in_frame(type), nullptr) << type;
}

TEST(SideData, CountsAndOffsetsAreCheckedBeforeFfmpegReadsThem) {
  const media::Frame frame = media::new_frame();
  AVDynamicHDRPlus* plus = av_dynamic_hdr_plus_create_side_data(frame.get());
  plus->targeted_system_display_maximum_luminance = {400, 1};
  AVDynamicHDRVivid* vivid = av_dynamic_hdr_vivid_create_side_data(frame.get());
  AVFilmGrainParams* grain = av_film_grain_params_create_side_data(frame.get());
  grain->type = AV_FILM_GRAIN_PARAMS_AV1;
  AVVideoEncParams* blocks = av_video_enc_params_create_side_data(frame.get(), AV_VIDEO_ENC_PARAMS_H264, 3);
  AVDetectionBBoxHeader* boxes = av_detection_bbox_create_side_data(frame.get(), 2);
  std::size_t size = 0;
  AVDOVIMetadata* dolby = av_dovi_metadata_alloc(&size);
  av_frame_new_side_data_from_buf(frame.get(), AV_FRAME_DATA_DOVI_METADATA,
                                  av_buffer_create(reinterpret_cast<std::uint8_t*>(dolby), size, nullptr, nullptr, 0));
  std::uint8_t* times = av_frame_new_side_data(frame.get(), AV_FRAME_DATA_S12M_TIMECODE, 16)->data;
  std::fill_n(times, 16, 0);
  ASSERT_EQ(unreadable_in(*frame), media::LeftOut());

  const auto spoil = [&]<class Field>(const char* name, Field& field, std::type_identity_t<Field> value) {
    const Field good = std::exchange(field, value);
    EXPECT_EQ(unreadable_in(*frame), media::LeftOut{name});
    field = good;
  };
  spoil("hdr10_plus", plus->num_windows, 4);
  spoil("hdr10_plus", plus->num_windows, 1);  // whose denominators are 0
  spoil("hdr10_plus", plus->num_rows_mastering_display_actual_peak_luminance, 26);
  spoil("hdr_vivid", vivid->params[0].tone_mapping_param_num, -1);
  spoil("film_grain", grain->codec.aom.num_y_points, 15);
  spoil("encoding_parameters", blocks->nb_blocks, 4);
  spoil("encoding_parameters", blocks->blocks_offset, SIZE_MAX - 3);
  spoil("detection_boxes", boxes->bbox_size, 0);
  spoil("detection_boxes", av_get_detection_bbox(boxes, 1)->classify_count, 5);
  spoil("dolby_vision", dolby->color_offset, 1 << 20);
  spoil("dolby_vision", av_dovi_get_mapping(dolby)->curves[2].num_pivots, 10);
  spoil("time_code", times[0], 4);
  for (AVFrameSideData* entry : std::span(frame->side_data, frame->nb_side_data))
    spoil(media::kind_in_frame(entry->type)->name.data(), entry->size, entry->size - 1);
}

TEST(SideData, AStructureOfAnotherVersionIsCutOrPadded) {
  for (const std::size_t size : {12, 100}) {
    TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "2x2/gray");
    format.side_data["stereo_3d"] = Buffer(size);
    format.side_data["stereo_3d"][0] = AV_STEREO3D_TOPBOTTOM;
    format.side_data["spherical"] = Buffer(sizeof(AVSphericalMapping), 0xff);
    format.side_data["later"] = {1};
    ASSERT_TRUE(media::from_description(media::to_description(format)) == format);
    EXPECT_EQ(media::side_data_left_out(format), (media::LeftOut{"of a later mkmr", "spherical"}));
    const media::Frame frame = media::new_frame();
    format.apply(*frame);
    ASSERT_EQ(frame->nb_side_data, 1);
    EXPECT_EQ(frame->side_data[0]->size, sizeof(AVStereo3D));
    EXPECT_EQ(frame->side_data[0]->data[0], AV_STEREO3D_TOPBOTTOM);
  }
}

TEST(SideData, AHoleInItCostsAllOfItAndNoneOfTheFrame) {
  const TrackFormat format = format_of(AVMEDIA_TYPE_VIDEO, "4x4/gray");
  const media::Frame frame = media::to_frame({Buffer(16, 7)}, format);
  av_dict_set(&frame->metadata, "name", "value", 0);
  Record record = media::to_record(*frame, format);
  media::LeftOut left_out;
  media::append_side_data(*frame, format, Profile::kPaper, record, left_out);
  EXPECT_EQ(left_out, media::LeftOut{"metadata"});
  media::append_side_data(*frame, format, Profile::kAir, record, left_out);
  std::vector<Gap> gaps{{14, 4}, {20, 1}};
  EXPECT_TRUE(media::split_side_data(record, gaps).empty());
  EXPECT_EQ(record.data, Buffer(16, 7));
  ASSERT_EQ(gaps.size(), 1);
  EXPECT_EQ(gaps[0].size, 2);
}

}  // namespace
}  // namespace mkmr::test
