#include "filter/media/side_data/kinds.hpp"

#include <algorithm>
#include <cstring>
#include <memory>

extern "C" {
#include <libavcodec/avcodec.h>
#include <libavutil/detection_bbox.h>
#include <libavutil/dovi_meta.h>
#include <libavutil/downmix_info.h>
#include <libavutil/film_grain_params.h>
#include <libavutil/hdr_dynamic_metadata.h>
#include <libavutil/hdr_dynamic_vivid_metadata.h>
#include <libavutil/mastering_display_metadata.h>
#include <libavutil/motion_vector.h>
#include <libavutil/replaygain.h>
#include <libavutil/spherical.h>
#include <libavutil/stereo3d.h>
#include <libavutil/video_enc_params.h>
}

namespace mkmr::media {
namespace {

using Value = std::vector<std::uint8_t>;

// The value must reach that far.
template <class Struct>
Struct struct_at(const Value& value, std::size_t offset = 0) {
  Struct copy;
  std::memcpy(&copy, value.data() + offset, sizeof copy);
  return copy;
}

// An enumeration is read as a number, as it may hold any.
std::uint32_t word_at(const Value& value, std::size_t offset) { return struct_at<std::uint32_t>(value, offset); }

bool counts_up_to(std::int64_t count, std::size_t room) { return static_cast<std::uint64_t>(count) <= room; }

bool any_bytes(Value& /*value*/) { return true; }

template <std::size_t kBytes>
bool at_least(Value& value) {
  return value.size() >= kBytes;
}

template <std::size_t kBytes>
bool exactly(Value& value) {
  return value.size() == kBytes;
}

template <std::uint32_t kCount>
bool one_of_first(Value& value) {
  return value.size() == 4 && word_at(value, 0) < kCount;
}

template <std::size_t kFirstBytes, class Struct>
bool grown_from(Value& value) {
  if (value.size() < kFirstBytes) return false;
  value.resize(sizeof(Struct));
  return true;
}

bool fit_stereo(Value& value) { return grown_from<12, AVStereo3D>(value); }

// FFmpeg divides by what the bounds leave of the picture.
bool fit_spherical(Value& value) {
  if (!grown_from<36, AVSphericalMapping>(value)) return false;
  const auto sphere = struct_at<AVSphericalMapping>(value);
  return sphere.bound_left < UINT32_MAX - sphere.bound_right && sphere.bound_top < UINT32_MAX - sphere.bound_bottom;
}

bool fit_time_codes(Value& value) { return value.size() == 16 && word_at(value, 0) <= 3; }

bool fit_motion_vectors(Value& value) { return value.size() % sizeof(AVMotionVector) == 0; }

bool fit_regions(Value& value) {
  if (value.empty() || value.size() % sizeof(AVRegionOfInterest) != 0) return false;
  return word_at(value, offsetof(AVRegionOfInterest, self_size)) == sizeof(AVRegionOfInterest);
}

bool can_divide(AVRational ratio) { return ratio.den > 0; }

bool fit_window(const AVHDRPlusColorTransformParams& window) {
  const std::size_t percentiles = window.num_distribution_maxrgb_percentiles;
  const std::size_t anchors = window.num_bezier_curve_anchors;
  if (percentiles > std::size(window.distribution_maxrgb) || anchors > std::size(window.bezier_curve_anchors))
    return false;
  return std::ranges::all_of(window.maxscl, can_divide) && can_divide(window.average_maxrgb) &&
         can_divide(window.fraction_bright_pixels) &&
         std::all_of(window.distribution_maxrgb, window.distribution_maxrgb + percentiles,
                     [](const AVHDRPlusPercentile& share) { return can_divide(share.percentile); }) &&
         (window.tone_mapping_flag == 0 ||
          (can_divide(window.knee_point_x) && can_divide(window.knee_point_y) &&
           std::all_of(window.bezier_curve_anchors, window.bezier_curve_anchors + anchors, can_divide))) &&
         (window.color_saturation_mapping_flag == 0 || can_divide(window.color_saturation_weight));
}

template <class Grid>
bool fit_peaks(bool is_used, std::size_t rows, std::size_t columns, const Grid& peaks) {
  if (rows > std::size(peaks) || columns > std::size(peaks[0])) return false;
  return !is_used ||
         std::all_of(peaks, peaks + rows, [&](const auto& row) { return std::all_of(row, row + columns, can_divide); });
}

// FFmpeg divides by each denominator when it writes these.
bool fit_hdr10_plus(Value& value) {
  if (value.size() != sizeof(AVDynamicHDRPlus)) return false;
  const auto hdr = struct_at<AVDynamicHDRPlus>(value);
  return hdr.num_windows <= std::size(hdr.params) &&
         std::all_of(hdr.params, hdr.params + hdr.num_windows, fit_window) &&
         can_divide(hdr.targeted_system_display_maximum_luminance) &&
         fit_peaks(hdr.targeted_system_display_actual_peak_luminance_flag != 0,
                   hdr.num_rows_targeted_system_display_actual_peak_luminance,
                   hdr.num_cols_targeted_system_display_actual_peak_luminance,
                   hdr.targeted_system_display_actual_peak_luminance) &&
         fit_peaks(hdr.mastering_display_actual_peak_luminance_flag != 0,
                   hdr.num_rows_mastering_display_actual_peak_luminance,
                   hdr.num_cols_mastering_display_actual_peak_luminance, hdr.mastering_display_actual_peak_luminance);
}

bool fit_hdr_vivid(Value& value) {
  if (value.size() != sizeof(AVDynamicHDRVivid)) return false;
  const auto hdr = struct_at<AVDynamicHDRVivid>(value);
  const auto fits = [](const AVHDRVividColorTransformParams& window) {
    return counts_up_to(window.tone_mapping_param_num, std::size(window.tm_params)) &&
           counts_up_to(window.color_saturation_num, std::size(window.color_saturation_gain)) &&
           std::ranges::all_of(window.tm_params, [](const auto& map) { return counts_up_to(map.three_Spline_num, 2); });
  };
  return hdr.num_windows <= std::size(hdr.params) && std::ranges::all_of(hdr.params, fits);
}

// Its parts must lie where this FFmpeg would put them.
bool fit_dolby_vision(Value& value) {
  std::size_t size = 0;
  const std::unique_ptr<AVDOVIMetadata, decltype(&av_free)> own(av_dovi_metadata_alloc(&size), av_free);
  if (!own || value.size() != size) return false;
#ifdef AV_DOVI_MAX_EXT_BLOCKS
  own->num_ext_blocks = struct_at<AVDOVIMetadata>(value).num_ext_blocks;
  if (!counts_up_to(own->num_ext_blocks, AV_DOVI_MAX_EXT_BLOCKS)) return false;
  constexpr std::size_t kPlacesBytes = offsetof(AVDOVIMetadata, num_ext_blocks);
#else
  constexpr std::size_t kPlacesBytes = sizeof(AVDOVIMetadata);
#endif
  if (std::memcmp(value.data(), own.get(), kPlacesBytes) != 0) return false;
  const auto header = struct_at<AVDOVIRpuDataHeader>(value, own->header_offset);
  const auto mapping = struct_at<AVDOVIDataMapping>(value, own->mapping_offset);
  return header.coef_log2_denom <= 32 && std::max({header.bl_bit_depth, header.el_bit_depth}) <= 16 &&
         std::ranges::all_of(mapping.curves, [](const AVDOVIReshapingCurve& curve) {
           return curve.num_pivots <= std::size(curve.pivots) && std::ranges::max(curve.poly_order) <= 2 &&
                  std::ranges::max(curve.mmr_order) <= 3;
         });
}

bool fit_film_grain(Value& value) {
  if (value.size() != sizeof(AVFilmGrainParams)) return false;
  const auto grain = struct_at<AVFilmGrainParams>(value);
  const std::uint32_t type = word_at(value, offsetof(AVFilmGrainParams, type));
  if (type == AV_FILM_GRAIN_PARAMS_H274) {
    const AVFilmGrainH274Params& h274 = grain.codec.h274;
    return std::ranges::max(h274.num_intensity_intervals) <= 256 && std::ranges::max(h274.num_model_values) <= 6;
  }
  const AVFilmGrainAOMParams& aom = grain.codec.aom;
  return type == AV_FILM_GRAIN_PARAMS_AV1 && counts_up_to(aom.num_y_points, 14) && counts_up_to(aom.ar_coeff_lag, 3) &&
         counts_up_to(aom.num_uv_points[0], 10) && counts_up_to(aom.num_uv_points[1], 10);
}

// Whether the value is a head of that size, and then an array as the head describes it.
bool holds_array(const Value& value, std::size_t head_bytes, std::size_t offset, std::size_t count, std::size_t step,
                 std::size_t element_bytes) {
  return offset >= head_bytes && offset <= value.size() && offset % 4 == 0 && step == element_bytes &&
         count <= (value.size() - offset) / step;
}

bool fit_encoding_parameters(Value& value) {
  if (value.size() < sizeof(AVVideoEncParams)) return false;
  const auto head = struct_at<AVVideoEncParams>(value);
  return head.nb_blocks == 0 || holds_array(value, sizeof head, head.blocks_offset, head.nb_blocks, head.block_size,
                                            sizeof(AVVideoBlockParams));
}

bool fit_boxes(Value& value) {
  if (value.size() < sizeof(AVDetectionBBoxHeader)) return false;
  const auto head = struct_at<AVDetectionBBoxHeader>(value);
  const auto ends = [](const auto& text) { return std::memchr(text, 0, sizeof text) != nullptr; };
  if (!ends(head.source) ||
      !holds_array(value, sizeof head, head.bboxes_offset, head.nb_bboxes, head.bbox_size, sizeof(AVDetectionBBox)))
    return false;
  for (std::size_t i = 0; i < head.nb_bboxes; ++i) {
    const auto box = struct_at<AVDetectionBBox>(value, head.bboxes_offset + i * sizeof(AVDetectionBBox));
    if (box.classify_count > std::size(box.classify_labels) || !ends(box.detect_label) ||
        !std::ranges::all_of(box.classify_labels, ends))
      return false;
  }
  return true;
}

// Types that FFmpeg 5.1 lacks are found by what FFmpeg calls them. Its types are numbered from 0, with few gaps.
template <class Type>
int type_called(std::string_view wanted, const char* (*name_of)(Type), int count) {
  for (int type = 0; type < count; ++type) {
    const char* name = name_of(static_cast<Type>(type));
    if (name != nullptr && wanted == name) return type;
  }
  return kNoSideData;
}
int packet_type(std::string_view name) { return type_called(name, av_packet_side_data_name, AV_PKT_DATA_NB); }
int frame_type(std::string_view name) {
  // There is no count of these. C++ allows an enumeration no value of more bits than its largest has.
  return type_called(name, av_frame_side_data_name, 32);
}

template <class Matches>
const SideDataKind* first_kind(Matches matches) {
  const auto found = std::ranges::find_if(side_data_kinds(), matches);
  return found != side_data_kinds().end() ? &*found : nullptr;
}

}  // namespace

std::span<const SideDataKind> side_data_kinds() {
  // It may only grow at the end.
  static const std::vector<SideDataKind> kinds{
      {"palette", AV_PKT_DATA_PALETTE, kNoSideData, exactly<AVPALETTE_SIZE>},
      {"new_extradata", AV_PKT_DATA_NEW_EXTRADATA, kNoSideData, any_bytes},
      {"skip_samples", AV_PKT_DATA_SKIP_SAMPLES, AV_FRAME_DATA_SKIP_SAMPLES, at_least<10>},
      {"block_additional", AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL, kNoSideData, at_least<8>},
      {"subtitle_position", AV_PKT_DATA_SUBTITLE_POSITION, kNoSideData, exactly<16>},
      {"webvtt_identifier", AV_PKT_DATA_WEBVTT_IDENTIFIER, kNoSideData, any_bytes},
      {"webvtt_settings", AV_PKT_DATA_WEBVTT_SETTINGS, kNoSideData, any_bytes},
      {"parameter_change", AV_PKT_DATA_PARAM_CHANGE, kNoSideData, at_least<4>},
      {"metadata", AV_PKT_DATA_STRINGS_METADATA, kNoSideData, any_bytes},
      {"metadata_update", AV_PKT_DATA_METADATA_UPDATE, kNoSideData, any_bytes},
      {"display_matrix", AV_PKT_DATA_DISPLAYMATRIX, AV_FRAME_DATA_DISPLAYMATRIX, exactly<36>},
      {"mastering_display", AV_PKT_DATA_MASTERING_DISPLAY_METADATA, AV_FRAME_DATA_MASTERING_DISPLAY_METADATA,
       grown_from<88, AVMasteringDisplayMetadata>},
      {"content_light", AV_PKT_DATA_CONTENT_LIGHT_LEVEL, AV_FRAME_DATA_CONTENT_LIGHT_LEVEL,
       grown_from<8, AVContentLightMetadata>},
      {"ambient_viewing", packet_type("Ambient viewing environment"), frame_type("Ambient viewing environment"),
       exactly<24>},
      {"icc_profile", AV_PKT_DATA_ICC_PROFILE, AV_FRAME_DATA_ICC_PROFILE, any_bytes},
      {"spherical", AV_PKT_DATA_SPHERICAL, AV_FRAME_DATA_SPHERICAL, fit_spherical},
      {"stereo_3d", AV_PKT_DATA_STEREO3D, AV_FRAME_DATA_STEREO3D, fit_stereo},
      {"cropping", packet_type("Frame Cropping"), kNoSideData, exactly<16>},
      {"dolby_vision_configuration", AV_PKT_DATA_DOVI_CONF, kNoSideData,
       grown_from<8, AVDOVIDecoderConfigurationRecord>},
      {"dolby_vision_rpu", kNoSideData, AV_FRAME_DATA_DOVI_RPU_BUFFER, any_bytes},
      {"dolby_vision", kNoSideData, AV_FRAME_DATA_DOVI_METADATA, fit_dolby_vision},
      {"hdr10_plus", AV_PKT_DATA_DYNAMIC_HDR10_PLUS, AV_FRAME_DATA_DYNAMIC_HDR_PLUS, fit_hdr10_plus},
      {"hdr_vivid", kNoSideData, AV_FRAME_DATA_DYNAMIC_HDR_VIVID, fit_hdr_vivid},
      {"captions", AV_PKT_DATA_A53_CC, AV_FRAME_DATA_A53_CC, any_bytes},
      {"time_code", AV_PKT_DATA_S12M_TIMECODE, AV_FRAME_DATA_S12M_TIMECODE, fit_time_codes},
      {"gop_time_code", kNoSideData, AV_FRAME_DATA_GOP_TIMECODE, exactly<8>},
      {"active_format", AV_PKT_DATA_AFD, AV_FRAME_DATA_AFD, exactly<1>},
      {"pan_scan", kNoSideData, AV_FRAME_DATA_PANSCAN, exactly<sizeof(AVPanScan)>},
      {"user_data", kNoSideData, AV_FRAME_DATA_SEI_UNREGISTERED, at_least<16>},
      {"film_grain", kNoSideData, AV_FRAME_DATA_FILM_GRAIN_PARAMS, fit_film_grain},
      {"motion_vectors", kNoSideData, AV_FRAME_DATA_MOTION_VECTORS, fit_motion_vectors},
      {"encoding_parameters", kNoSideData, AV_FRAME_DATA_VIDEO_ENC_PARAMS, fit_encoding_parameters},
      {"regions_of_interest", kNoSideData, AV_FRAME_DATA_REGIONS_OF_INTEREST, fit_regions},
      {"detection_boxes", kNoSideData, AV_FRAME_DATA_DETECTION_BBOXES, fit_boxes},
      {"view_id", kNoSideData, frame_type("View ID"), exactly<4>},
      {"lcevc", packet_type("LCEVC NAL data"), frame_type("LCEVC NAL data"), any_bytes},
      {"exif", packet_type("EXIF metadata"), frame_type("EXIF metadata"), any_bytes},
      {"replay_gain", AV_PKT_DATA_REPLAYGAIN, AV_FRAME_DATA_REPLAYGAIN, exactly<sizeof(AVReplayGain)>},
      {"audio_service", AV_PKT_DATA_AUDIO_SERVICE_TYPE, AV_FRAME_DATA_AUDIO_SERVICE_TYPE,
       one_of_first<AV_AUDIO_SERVICE_TYPE_NB>},
      {"matrix_encoding", kNoSideData, AV_FRAME_DATA_MATRIXENCODING, one_of_first<AV_MATRIX_ENCODING_NB>},
      {"downmix", kNoSideData, AV_FRAME_DATA_DOWNMIX_INFO, exactly<sizeof(AVDownmixInfo)>},
      {"dual_mono", AV_PKT_DATA_JP_DUALMONO, kNoSideData, exactly<1>},
      {"buffer_properties", AV_PKT_DATA_CPB_PROPERTIES, kNoSideData, exactly<sizeof(AVCPBProperties)>},
      {"producer_time", AV_PKT_DATA_PRFT, kNoSideData, exactly<sizeof(AVProducerReferenceTime)>},
      {"encryption_init", AV_PKT_DATA_ENCRYPTION_INIT_INFO, kNoSideData, at_least<4>},
      {"encryption", AV_PKT_DATA_ENCRYPTION_INFO, kNoSideData, at_least<24>},
  };
  return kinds;
}

const SideDataKind* kind_named(std::string_view name) {
  return first_kind([&](const SideDataKind& kind) { return kind.name == name; });
}

const SideDataKind* kind_in_packet(int type) {
  return first_kind([&](const SideDataKind& kind) { return kind.in_packet == type; });
}

const SideDataKind* kind_in_frame(int type) {
  return first_kind([&](const SideDataKind& kind) { return kind.in_frame == type; });
}

bool is_of_the_source(int type) {
  static const int sender_report = packet_type("RTCP Sender Report");
  return type == AV_PKT_DATA_MPEGTS_STREAM_ID || type == AV_PKT_DATA_QUALITY_STATS ||
         type == AV_PKT_DATA_FALLBACK_TRACK || type == AV_PKT_DATA_H263_MB_INFO || type == sender_report;
}

}  // namespace mkmr::media
