#include "filter/receive/output/omissions.hpp"

#include <algorithm>
#include <optional>

#include "filter/media/side_data/kinds.hpp"
#include "filter/media/tags.hpp"
#include "filter/media/track_decoder.hpp"
#include "filter/transport/forms/muxer.hpp"

namespace mkmr::media {
namespace {

struct MemoryFile {
  static int read(void* opaque, std::uint8_t* out, int size) {
    MemoryFile& file = *static_cast<MemoryFile*>(opaque);
    const std::int64_t count = std::min<std::int64_t>(size, std::ssize(file.bytes) - file.position);
    if (count <= 0) return AVERROR_EOF;
    std::copy_n(file.bytes.begin() + std::exchange(file.position, file.position + count), count, out);
    return static_cast<int>(count);
  }
  static std::int64_t seek(void* opaque, std::int64_t offset, int whence) {
    MemoryFile& file = *static_cast<MemoryFile*>(opaque);
    if (whence == AVSEEK_SIZE) return std::ssize(file.bytes);
    return whence == SEEK_SET && offset >= 0 ? file.position = offset : AVERROR(EINVAL);
  }

  Buffer bytes;
  std::int64_t position = 0;
};

// A codec may hold what its container does not.
void add_what_frames_say(AVFormatContext& input, TrackFormat& found) {
  if (!found.is_video() || avcodec_find_decoder(found.codec) == nullptr) return;
  TrackDecoder decoder(found, {.threads = 1}, [&](Frame frame, const TrackFormat&) {
    if (frame->color_trc != AVCOL_TRC_UNSPECIFIED) found.color_trc = frame->color_trc;
    if (frame->color_primaries != AVCOL_PRI_UNSPECIFIED) found.color_primaries = frame->color_primaries;
    for (const AVFrameSideData* entry : std::span(frame->side_data, frame->nb_side_data)) {
      if (const SideDataKind* kind = kind_in_frame(entry->type)) found.side_data.try_emplace(std::string(kind->name));
    }
  });
  for (const Packet packet = new_packet(); av_read_frame(&input, packet.get()) >= 0; av_packet_unref(packet.get())) {
    if (packet->stream_index == 0) decoder.decode(packet.get());
  }
  decoder.decode(nullptr);
}

std::optional<TrackFormat> read_back(const AVOutputFormat& container, Buffer bytes, bool decodes) {
  constexpr int kBufferBytes = 4096;
  MemoryFile file{std::move(bytes)};
  const std::unique_ptr<AVIOContext, void (*)(AVIOContext*)> io(
      allocated(avio_alloc_context(static_cast<std::uint8_t*>(allocated(av_malloc(kBufferBytes))), kBufferBytes, 0,
                                   &file, MemoryFile::read, nullptr, MemoryFile::seek)),
      [](AVIOContext* own) {
        av_free(own->buffer);
        avio_context_free(&own);
      });
  AVFormatContext* opened = allocated(avformat_alloc_context());
  opened->pb = io.get();
  if (avformat_open_input(&opened, "", av_find_input_format(container.name), nullptr) < 0) return std::nullopt;
  const Owned<AVFormatContext> input(opened);
  if (avformat_find_stream_info(opened, nullptr) < 0 || opened->nb_streams == 0) return std::nullopt;
  TrackFormat found = TrackFormat::of_stream(*opened->streams[0]);
  found.tags = read_tags(*opened->streams[0], "", Host().warn);
  found.file = read_tags(*opened, 0, "", Host().warn);
  if (decodes) add_what_frames_say(*opened, found);
  return found;
}

// What the first has and the second lacks.
Omissions difference(const TrackFormat& given, const TrackFormat& found) {
  Omissions lost;
  const bool is_hdr = given.color_trc == AVCOL_TRC_SMPTE2084 || given.color_trc == AVCOL_TRC_ARIB_STD_B67;
  if ((is_hdr && found.color_trc != given.color_trc) ||
      (given.color_primaries == AVCOL_PRI_BT2020 && found.color_primaries != given.color_primaries))
    lost.properties.emplace_back("HDR colours");
  for (const auto& [name, value] : given.side_data) {
    // These repeat what the packets or the tags say, or that a picture is flat.
    const bool is_needless = is_one_of(name.c_str(), "buffer_properties,audio_service,replay_gain,palette") ||
                             (name == "stereo_3d" && !value.empty() && value[0] == 0);
    if (!is_needless && !found.side_data.contains(name))
      lost.properties.push_back(name == "display_matrix" ? "rotation" : concat("side data '", name, "'"));
  }
  const auto is_shown = [](const Chapter& chapter) { return chapter.end > std::max<std::int64_t>(chapter.start, 0); };
  lost.chapters = std::ranges::any_of(given.file.chapters, is_shown) && found.file.chapters.empty();
  // Containers have names of their own for tags, and Ogg keeps those of the file with a stream.
  for (const auto& tag : given.file.tags) {
    const auto is_same = [&](const auto& other) {
      return other.second == tag.second || av_strcasecmp(other.first.c_str(), tag.first.c_str()) == 0;
    };
    if (tag.first != "creation_time" && std::ranges::none_of(found.file.tags, is_same) &&
        std::ranges::none_of(found.tags, is_same))
      lost.tags.push_back(tag.first);
  }
  return lost;
}

}  // namespace

bool holds_one_kind(const AVOutputFormat& container) {
  return container.audio_codec == AV_CODEC_ID_NONE || container.video_codec == AV_CODEC_ID_NONE ||
         is_one_of(container.name, kContainersOfSoundAndCover);
}

Omissions omissions_of(const AVOutputFormat& container, const TrackFormat& header, const AVPacket& first) {
  if (header.type == AVMEDIA_TYPE_SUBTITLE && is_one_of(container.name, "nut") && first.duration > 0)
    return {.properties = {"durations"}};
  const Omissions at_stake = difference(header, {});
  if (at_stake.properties.empty() && !at_stake.chapters && at_stake.tags.empty()) return {};
  std::optional<Buffer> bytes = Muxer::try_out(container, header, &first);
  const auto found =
      bytes && !bytes->empty() ? read_back(container, std::move(*bytes), !at_stake.properties.empty()) : std::nullopt;
  return found ? difference(header, *found) : Omissions();
}

}  // namespace mkmr::media
