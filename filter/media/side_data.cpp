#include "filter/media/side_data.hpp"

#include <algorithm>
#include <optional>
#include <span>

extern "C" {
#include <libavutil/intreadwrite.h>
}

#include "filter/media/side_data/kinds.hpp"

namespace mkmr::media {
namespace {

// A description is repeated for late joiners, and has a limit.
constexpr std::size_t kMostTrackSideBytes = std::size_t{256} << 10;
// These may come with key frames alone, so they hold until a frame brings others.
constexpr std::array<std::string_view, 5> kLasting{kDisplayMatrix, "mastering_display", "content_light",
                                                   "ambient_viewing", "spherical"};

std::span<const AVPacketSideData> side_data_of(const AVStream& stream) {
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 30, 100)
  return {stream.codecpar->coded_side_data, static_cast<std::size_t>(stream.codecpar->nb_coded_side_data)};
#else
  return {stream.side_data, static_cast<std::size_t>(stream.nb_side_data)};
#endif
}

std::uint8_t* new_side_data(AVStream& stream, AVPacketSideDataType type, std::size_t size) {
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 30, 100)
  AVCodecParameters& codec = *stream.codecpar;
  return allocated(av_packet_side_data_new(&codec.coded_side_data, &codec.nb_coded_side_data, type, size, 0))->data;
#else
  return allocated(av_stream_new_side_data(&stream, type, size));
#endif
}

const SideDataKind* kind_for_track(const AVPacketSideData& entry) {
  return entry.size <= kMostTrackSideBytes ? kind_in_packet(entry.type) : nullptr;
}

// Empty unless FFmpeg can read it.
std::optional<Buffer> fitted(const SideDataKind& kind, Bytes given) {
  Buffer value(given.begin(), given.end());
  return kind.fit(value) ? std::optional(std::move(value)) : std::nullopt;
}

void add_to_frame(AVFrame& frame, const SideDataKind& kind, const Buffer& value) {
  const auto type = static_cast<AVFrameSideDataType>(kind.in_frame);
  if (type != AV_FRAME_DATA_SEI_UNREGISTERED) av_frame_remove_side_data(&frame, type);
  std::ranges::copy(value, allocated(av_frame_new_side_data(&frame, type, value.size()))->data);
}

// x264 and x265 write their settings into a stream's first picture, as other encoders do into a tag.
bool names_the_encoder(const AVFrameSideData& entry) {
  constexpr std::size_t kUuidBytes = 16;
  if (entry.type != AV_FRAME_DATA_SEI_UNREGISTERED || entry.size < kUuidBytes) return false;
  const std::string_view text = text_of(Bytes(entry.data, entry.size).subspan(kUuidBytes));
  return text.starts_with("x264 - core ") || text.starts_with("x265 (build ");
}

void put_item(const SideDataKind& kind, Bytes value, Buffer& out) {
  put_varint(std::back_inserter(out), &kind - side_data_kinds().data() + 1);
  put_string(out, value);
}

// Calls use(kind, value) for each item that FFmpeg can read, which returns whether it has a place for it.
template <class Use>
void take_items(VarintReader& reader, LeftOut& left_out, Use use) {
  while (const std::uint64_t number = reader.number()) {
    const Bytes given = reader.string();
    if (!reader.ok()) return;
    if (number > side_data_kinds().size()) {
      left_out.emplace_back("of a later mkmr");
      continue;
    }
    const SideDataKind& kind = side_data_kinds()[number - 1];
    if (const auto value = fitted(kind, given); !value || !use(kind, *value)) left_out.emplace_back(kind.name);
  }
}

}  // namespace

void read_side_data(const AVStream& stream, TrackFormat& format) {
  for (const AVPacketSideData& entry : side_data_of(stream)) {
    if (const SideDataKind* kind = kind_for_track(entry))
      format.side_data[std::string(kind->name)].assign(entry.data, entry.data + entry.size);
  }
}

void read_side_data(const AVFrame& frame, TrackFormat& format) {
  for (const AVFrameSideData* entry : std::span(frame.side_data, frame.nb_side_data)) {
    const SideDataKind* kind = kind_in_frame(entry->type);
    if (kind != nullptr && std::ranges::count(kLasting, kind->name) != 0)
      format.side_data[std::string(kind->name)].assign(entry->data, entry->data + entry->size);
  }
}

void write_side_data(const TrackFormat& format, AVStream& stream) {
  for (const auto& [name, given] : format.side_data) {
    const SideDataKind* kind = kind_named(name);
    if (kind == nullptr || kind->in_packet == kNoSideData) continue;
    if (const auto value = fitted(*kind, given))
      std::ranges::copy(*value,
                        new_side_data(stream, static_cast<AVPacketSideDataType>(kind->in_packet), value->size()));
  }
}

void write_side_data(const TrackFormat& format, AVFrame& frame) {
  for (const auto& [name, given] : format.side_data) {
    const SideDataKind* kind = kind_named(name);
    if (kind == nullptr || kind->in_frame == kNoSideData) continue;
    if (const auto value = fitted(*kind, given)) add_to_frame(frame, *kind, *value);
  }
}

void clear_side_data(AVStream& stream) {
#if LIBAVCODEC_VERSION_INT >= AV_VERSION_INT(60, 30, 100)
  av_packet_side_data_free(&stream.codecpar->coded_side_data, &stream.codecpar->nb_coded_side_data);
#else
  while (stream.nb_side_data != 0) av_free(stream.side_data[--stream.nb_side_data].data);
#endif
}

void complete_side_data(const TrackFormat& format, AVFrame& frame) {
  std::map<const SideDataKind*, Buffer> twice;
  for (const AVFrameSideData* entry : std::span(frame.side_data, frame.nb_side_data)) {
    const SideDataKind* kind = kind_in_frame(entry->type);
    if (kind != nullptr && entry->type != AV_FRAME_DATA_SEI_UNREGISTERED &&
        av_frame_get_side_data(&frame, entry->type) != entry)
      twice[kind].assign(entry->data, entry->data + entry->size);
  }
  for (const auto& [kind, value] : twice) add_to_frame(frame, *kind, value);
  write_side_data(format, frame);
}

void forget_coded_side_data(TrackFormat& format) {
  std::erase_if(format.side_data, [](const auto& entry) {
    const SideDataKind* kind = kind_named(entry.first);
    return kind == nullptr || (kind->in_frame == kNoSideData && kind->name != "cropping");
  });
}

LeftOut side_data_left_out(const AVStream& stream) {
  LeftOut names;
  for (const AVPacketSideData& entry : side_data_of(stream)) {
    if (kind_for_track(entry) == nullptr && !is_of_the_source(entry.type))
      names.push_back(name_or_unknown(av_packet_side_data_name(entry.type)));
  }
  return names;
}

LeftOut side_data_left_out(const TrackFormat& format) {
  LeftOut names;
  for (const auto& [name, given] : format.side_data) {
    const SideDataKind* kind = kind_named(name);
    if (kind == nullptr) {
      names.emplace_back("of a later mkmr");
    } else if (kind->in_packet == kNoSideData || !fitted(*kind, given)) {
      names.push_back(name);
    }
  }
  return names;
}

void put_side_data(const AVPacket& packet, Buffer& out, LeftOut& left_out) {
  for (const AVPacketSideData& entry : std::span(packet.side_data, packet.side_data_elems)) {
    if (const SideDataKind* kind = kind_in_packet(entry.type)) {
      put_item(*kind, {entry.data, entry.size}, out);
    } else if (!is_of_the_source(entry.type)) {
      left_out.push_back(name_or_unknown(av_packet_side_data_name(entry.type)));
    }
  }
}

void put_side_data(const AVFrame& frame, const TrackFormat& format, Buffer& out, LeftOut& left_out) {
  if (av_dict_count(frame.metadata) != 0) {
    std::size_t size = 0;
    const std::unique_ptr<std::uint8_t, decltype(&av_free)> packed(
        allocated(av_packet_pack_dictionary(frame.metadata, &size)), av_free);
    put_item(*kind_in_packet(AV_PKT_DATA_STRINGS_METADATA), {packed.get(), size}, out);
  }
  for (const AVFrameSideData* entry : std::span(frame.side_data, frame.nb_side_data)) {
    const Bytes value(entry->data, entry->size);
    const SideDataKind* kind = kind_in_frame(entry->type);
    if (kind == nullptr) {
      left_out.push_back(name_or_unknown(av_frame_side_data_name(entry->type)));
      continue;
    }
    const auto held = format.side_data.find(std::string(kind->name));
    if ((held == format.side_data.end() || !std::ranges::equal(held->second, value)) && !names_the_encoder(*entry))
      put_item(*kind, value, out);
  }
}

void take_side_data(VarintReader& reader, AVPacket& packet, LeftOut& left_out) {
  take_items(reader, left_out, [&](const SideDataKind& kind, const Buffer& value) {
    if (kind.in_packet == kNoSideData) return false;
    const auto type = static_cast<AVPacketSideDataType>(kind.in_packet);
    std::ranges::copy(value, allocated(av_packet_new_side_data(&packet, type, value.size())));
    return true;
  });
}

void take_side_data(VarintReader& reader, AVFrame& frame, LeftOut& left_out) {
  // FFmpeg searches a frame's metadata and side data from the start for each entry that it adds.
  constexpr int kMostEntries = 4096;
  take_items(reader, left_out, [&](const SideDataKind& kind, const Buffer& value) {
    if (kind.in_packet == AV_PKT_DATA_STRINGS_METADATA) {
      return av_dict_count(frame.metadata) + std::ranges::count(value, 0) / 2 <= kMostEntries &&
             av_packet_unpack_dictionary(value.data(), value.size(), &frame.metadata) >= 0;
    }
    if (kind.in_frame == kNoSideData || frame.nb_side_data >= kMostEntries) return false;
    add_to_frame(frame, kind, value);
    return true;
  });
}

LeftOut side_data_names(Bytes items) {
  LeftOut names;
  VarintReader reader(items);
  take_items(reader, names, [](const SideDataKind&, const Buffer&) { return false; });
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

}  // namespace mkmr::media
