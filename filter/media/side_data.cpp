#include "filter/media/side_data.hpp"

#include <algorithm>
#include <cstring>

extern "C" {
#include <libavutil/intreadwrite.h>
#include <libavutil/mastering_display_metadata.h>
}

namespace mkmr::media {
namespace {

// Each of these is a fixed number of 32-bit integers.
struct Property {
  const char* name;
  AVFrameSideDataType in_frame;
  AVPacketSideDataType in_stream;
  std::size_t words;
  [[nodiscard]] std::size_t bytes() const { return 4 * words; }
};
constexpr std::array kProperties{
    Property{kDisplayMatrix, AV_FRAME_DATA_DISPLAYMATRIX, AV_PKT_DATA_DISPLAYMATRIX, 9},
    Property{"mastering_display", AV_FRAME_DATA_MASTERING_DISPLAY_METADATA, AV_PKT_DATA_MASTERING_DISPLAY_METADATA, 22},
    Property{"content_light", AV_FRAME_DATA_CONTENT_LIGHT_LEVEL, AV_PKT_DATA_CONTENT_LIGHT_LEVEL, 2},
};
static_assert(sizeof(AVMasteringDisplayMetadata) == kProperties[1].words * 4 &&
              sizeof(AVContentLightMetadata) == kProperties[2].words * 4);

// The format numbers these by their place in the list, so it may only grow at the end.
constexpr std::array kPacketSideData{
    AV_PKT_DATA_PALETTE,           AV_PKT_DATA_NEW_EXTRADATA,
    AV_PKT_DATA_SKIP_SAMPLES,      AV_PKT_DATA_MATROSKA_BLOCKADDITIONAL,
    AV_PKT_DATA_SUBTITLE_POSITION, AV_PKT_DATA_WEBVTT_IDENTIFIER,
    AV_PKT_DATA_WEBVTT_SETTINGS,   AV_PKT_DATA_PARAM_CHANGE,
};

void keep(const Property& property, const std::uint8_t* data, std::size_t size, TrackFormat& format) {
  if (data == nullptr || size < property.bytes()) return;
  std::vector<std::int32_t>& words = format.side_data[property.name];
  words.resize(property.words);
  std::memcpy(words.data(), data, property.bytes());
}

template <class Allocate>
void write_properties(const TrackFormat& format, Allocate allocate) {
  for (const Property& property : kProperties) {
    const auto found = format.side_data.find(property.name);
    if (found == format.side_data.end() || found->second.size() != property.words) continue;
    std::memcpy(allocate(property), found->second.data(), property.bytes());
  }
}

}  // namespace

void read_side_data(const AVStream& stream, TrackFormat& format) {
  for (const Property& property : kProperties) {
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 30, 100)
    const AVCodecParameters& codec = *stream.codecpar;
    const auto* entry = av_packet_side_data_get(codec.coded_side_data, codec.nb_coded_side_data, property.in_stream);
    if (entry != nullptr) keep(property, entry->data, entry->size, format);
#else
    std::size_t size = 0;
    const std::uint8_t* data = av_stream_get_side_data(&stream, property.in_stream, &size);
    keep(property, data, size, format);
#endif
  }
}

// HDR properties may come with key frames alone, so they hold until a frame brings others.
void read_side_data(const AVFrame& frame, TrackFormat& format) {
  for (const Property& property : kProperties) {
    if (const auto* entry = av_frame_get_side_data(&frame, property.in_frame))
      keep(property, entry->data, entry->size, format);
  }
}

void write_side_data(const TrackFormat& format, AVStream& stream) {
  write_properties(format, [&](const Property& property) {
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 30, 100)
    AVCodecParameters& codec = *stream.codecpar;
    return allocated(av_packet_side_data_new(&codec.coded_side_data, &codec.nb_coded_side_data, property.in_stream,
                                             property.bytes(), 0))
        ->data;
#else
    return allocated(av_stream_new_side_data(&stream, property.in_stream, property.bytes()));
#endif
  });
}

void write_side_data(const TrackFormat& format, AVFrame& frame) {
  write_properties(format, [&](const Property& property) {
    return allocated(av_frame_new_side_data(&frame, property.in_frame, property.bytes()))->data;
  });
}

std::vector<std::string> side_data_left_out(const AVFrame& frame) {
  std::vector<std::string> names;
  for (const AVFrameSideDataType type :
       {AV_FRAME_DATA_A53_CC, AV_FRAME_DATA_STEREO3D, AV_FRAME_DATA_SPHERICAL, AV_FRAME_DATA_ICC_PROFILE,
        AV_FRAME_DATA_S12M_TIMECODE, AV_FRAME_DATA_DYNAMIC_HDR_PLUS, AV_FRAME_DATA_DYNAMIC_HDR_VIVID,
        AV_FRAME_DATA_DOVI_METADATA}) {
    if (av_frame_get_side_data(&frame, type) != nullptr)
      names.push_back(name_or_unknown(av_frame_side_data_name(type)));
  }
  return names;
}

bool adopt_extradata(const AVPacket& packet, TrackFormat& format) {
  std::size_t size = 0;
  const std::uint8_t* data = av_packet_get_side_data(&packet, AV_PKT_DATA_NEW_EXTRADATA, &size);
  // An empty packet is an encoder's last word on the stream that it has ended.
  if (size == 0 || packet.size == 0 || std::ranges::equal(Bytes(data, size), format.extradata)) return false;
  format.extradata.assign(data, data + size);
  return true;
}

void skip_samples(AVPacket& packet, std::int64_t first, std::int64_t last) {
  constexpr std::size_t kBytes = 10;
  std::size_t size = 0;
  std::uint8_t* counts = av_packet_get_side_data(&packet, AV_PKT_DATA_SKIP_SAMPLES, &size);
  if (size < kBytes) counts = allocated(av_packet_new_side_data(&packet, AV_PKT_DATA_SKIP_SAMPLES, kBytes));
  for (const std::int64_t wanted : {first, last}) {
    const auto count = static_cast<std::uint32_t>(std::max<std::int64_t>(wanted, AV_RL32(counts)));
    AV_WL32(counts, count);
    counts += 4;
  }
}

void put_side_data(const AVPacket& packet, std::vector<std::uint8_t>& out) {
  for (std::size_t i = 0; i < kPacketSideData.size(); ++i) {
    std::size_t size = 0;
    if (const std::uint8_t* data = av_packet_get_side_data(&packet, kPacketSideData[i], &size)) {
      put_varint(std::back_inserter(out), i + 1);
      put_string(out, {data, size});
    }
  }
  out.push_back(0);
}

void take_side_data(VarintReader& reader, AVPacket& packet) {
  while (const std::uint64_t kind = reader.number()) {
    const Bytes data = reader.string();
    if (kind > kPacketSideData.size()) continue;
    std::copy(data.begin(), data.end(),
              allocated(av_packet_new_side_data(&packet, kPacketSideData[kind - 1], data.size())));
  }
}

}  // namespace mkmr::media
