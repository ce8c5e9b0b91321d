#include "filter/media/records.hpp"

#include <algorithm>
#include <cstring>

#include "mkmr/profile.hpp"

namespace mkmr::media {
namespace {

constexpr std::uint32_t kInterlaced = 2;
constexpr std::uint32_t kTopFieldFirst = 4;
constexpr std::uint32_t kDiscard = 8;
constexpr std::uint32_t kCorrupt = 16;
// The flags from this bit on count a frame's bytes of side data. Unlike the record's end, they come with any fragment.
constexpr int kSideBytesShift = 8;

// A palette counts as one more plane, of one line.
std::vector<Plane> planes_of(const TrackFormat& format) {
  const AVPixFmtDescriptor& pixel = *av_pix_fmt_desc_get(format.pixel_format());
  std::vector<Plane> planes;
  for (int i = 0; i < av_pix_fmt_count_planes(format.pixel_format()); ++i) {
    const int lines = i == 1 || i == 2 ? AV_CEIL_RSHIFT(format.height, pixel.log2_chroma_h) : format.height;
    planes.push_back({static_cast<std::uint32_t>(av_image_get_linesize(format.pixel_format(), format.width, i)),
                      static_cast<std::uint32_t>(lines)});
  }
  if ((pixel.flags & AV_PIX_FMT_FLAG_PAL) != 0) planes.push_back({AVPALETTE_SIZE, 1});
  return planes;
}

// Calls visit(memory, size) for each stretch of the frame, in the order that a record has them.
template <class Visit>
void each_stretch(const AVFrame& frame, const TrackFormat& format, Visit visit) {
  if (format.is_video()) {
    const std::vector<Plane> planes = planes_of(format);
    for (std::size_t i = 0; i < planes.size(); ++i) {
      for (std::ptrdiff_t y = 0; y < planes[i].height; ++y)
        visit(frame.data[i] + y * frame.linesize[i], planes[i].width);
    }
    return;
  }
  const std::size_t size = av_get_bytes_per_sample(format.sample_format());
  const int channels = frame.ch_layout.nb_channels;
  if (av_sample_fmt_is_planar(format.sample_format()) == 0 || channels == 1) {
    return visit(frame.extended_data[0], size * channels * frame.nb_samples);
  }
  // Interleaved, so that a loss is a stretch of time on all channels alike.
  for (int sample = 0; sample < frame.nb_samples; ++sample) {
    for (int channel = 0; channel < channels; ++channel) visit(frame.extended_data[channel] + sample * size, size);
  }
}

bool has_8_bit_pixels(AVPixelFormat format) {
  const AVPixFmtDescriptor& pixel = *av_pix_fmt_desc_get(format);
  return (pixel.flags & AV_PIX_FMT_FLAG_PAL) == 0 &&
         std::all_of(pixel.comp, pixel.comp + pixel.nb_components, [](const auto& part) { return part.depth == 8; });
}

std::uint32_t flags_of(const AVFrame& frame) {
  return Record::kKey | (is_interlaced(frame) ? kInterlaced : 0) | (is_top_first(frame) ? kTopFieldFirst : 0);
}

// Without its picture or sound.
Frame frame_for(const Record& record, const TrackFormat& format) {
  Frame frame = new_frame();
  format.apply(*frame);
  frame->pts = record.pts;
  (*frame).*kFrameDuration = record.duration;
  set_fields(*frame, (record.flags & kInterlaced) != 0, (record.flags & kTopFieldFirst) != 0);
  return frame;
}

}  // namespace

TrackFormat nearest_format(TrackFormat format, Profile profile) {
  if (!info_of(profile).packs_as_published) return format;
  if (format.is_audio() && av_get_bytes_per_sample(format.sample_format()) > 2) format.format = AV_SAMPLE_FMT_S16;
  if (format.is_video() && !has_8_bit_pixels(format.pixel_format())) {
    constexpr std::array kNarrow{AV_PIX_FMT_GRAY8,    AV_PIX_FMT_YUV420P, AV_PIX_FMT_YUV422P, AV_PIX_FMT_YUV444P,
                                 AV_PIX_FMT_YUVA444P, AV_PIX_FMT_RGB24,   AV_PIX_FMT_RGBA,    AV_PIX_FMT_NONE};
    format.format = avcodec_find_best_pix_fmt_of_list(kNarrow.data(), format.pixel_format(), 1, nullptr);
  }
  return format;
}

Track to_track(const TrackFormat& format, Profile profile) {
  format.validate();
  Track track{to_description(format)};
  if (!info_of(profile).packs_as_published) return track;
  if (format.is_compressed() || nearest_format(format, profile).format != format.format) {
    throw Error("the paper profile cannot carry " + format.summary() +
                    ": it takes 8-bit pixels and 8-bit or 16-bit samples, not compressed",
                "use the exact profile");
  }
  if (format.is_video()) {
    track.packing = Packing::kWindows;
    track.planes = planes_of(format);
  } else {
    track.packing = static_cast<Packing>(av_get_bytes_per_sample(format.sample_format()));
  }
  return track;
}

std::size_t unit_bytes(const TrackFormat& format) {
  if (format.is_audio())
    return static_cast<std::size_t>(av_get_bytes_per_sample(format.sample_format())) * format.channels();
  std::size_t size = 0;
  for (const Plane& plane : planes_of(format)) size += std::size_t{plane.width} * plane.height;
  return size;
}

Record to_record(const AVFrame& frame, const TrackFormat& format, std::vector<std::uint8_t> memory) {
  const std::size_t size = unit_bytes(format) * (format.is_audio() ? frame.nb_samples : 1);
  if (size > kMaxRecordBytes) {
    throw Error(concat("a frame of ", format.summary(), " is above the limit of ", kMaxRecordBytes, " bytes"),
                "scale it down");
  }
  memory.clear();
  Record record{std::move(memory), frame.pts, frame.pts, frame.*kFrameDuration, flags_of(frame)};
  constexpr std::size_t kUsualSideBytes = 1024;  // so that appending them moves no picture
  record.data.reserve(size + kUsualSideBytes);
  each_stretch(frame, format, [&](const std::uint8_t* stretch, std::size_t count) {
    record.data.insert(record.data.end(), stretch, stretch + count);
  });
  return record;
}

std::optional<SharedRecord> record_in_place(const AVFrame& frame, const TrackFormat& format) {
  if (!format.is_video() || frame.nb_side_data != 0 || frame.metadata != nullptr) return std::nullopt;
  const std::shared_ptr<const AVFrame> owner = clone(frame);
  const std::uint8_t* end = owner->data[0];
  bool is_one_stretch = true;
  each_stretch(*owner, format, [&](const std::uint8_t* stretch, std::size_t count) {
    is_one_stretch = is_one_stretch && stretch == end;
    end = stretch + count;
  });
  if (!is_one_stretch || unit_bytes(format) > kMaxRecordBytes) return std::nullopt;
  return SharedRecord{{owner->data[0], end}, owner, frame.pts, frame.pts, frame.*kFrameDuration, flags_of(frame)};
}

void append_side_data(const AVFrame& frame, const TrackFormat& format, Profile profile, Record& record,
                      LeftOut& left_out) {
  Buffer items;
  put_side_data(frame, format, items, left_out);
  if (items.empty()) return;
  items.push_back(0);
  if (info_of(profile).packs_as_published || items.size() > UINT32_MAX >> kSideBytesShift ||
      items.size() > kMaxRecordBytes - record.data.size()) {
    std::ranges::copy(side_data_names(items), std::back_inserter(left_out));
    return;
  }
  record.data.insert(record.data.end(), items.begin(), items.end());
  record.flags |= static_cast<std::uint32_t>(items.size()) << kSideBytesShift;
}

Buffer split_side_data(Record& record, std::vector<Gap>& gaps) {
  const std::size_t start =
      record.data.size() - std::min<std::size_t>(record.flags >> kSideBytesShift, record.data.size());
  const bool is_whole = gaps.empty() || gaps.back().offset + gaps.back().size <= start;
  Buffer items;
  if (is_whole) items.assign(record.data.begin() + static_cast<std::ptrdiff_t>(start), record.data.end());
  std::erase_if(gaps, [&](const Gap& gap) { return gap.offset >= start; });
  if (!gaps.empty()) gaps.back().size = std::min(gaps.back().size, start - gaps.back().offset);
  record.data.resize(start);
  record.flags &= (1U << kSideBytesShift) - 1;
  return items;
}

Record to_record(const AVPacket& packet, LeftOut& left_out) {
  Record record{{}, packet.pts, packet.dts, packet.duration, 0};
  if ((packet.flags & AV_PKT_FLAG_KEY) != 0) record.flags |= Record::kKey;
  if ((packet.flags & AV_PKT_FLAG_DISCARD) != 0) record.flags |= kDiscard;
  if ((packet.flags & AV_PKT_FLAG_CORRUPT) != 0) record.flags |= kCorrupt;
  put_side_data(packet, record.data, left_out);
  record.data.push_back(0);
  record.data.insert(record.data.end(), packet.data, packet.data + packet.size);
  return record;
}

Frame frame_in_place(const std::shared_ptr<const Record>& record, const TrackFormat& format) {
  constexpr std::size_t kAlignment = 16;  // below which libswscale warns
  const Buffer& data = record->data;
  if (!format.is_video() || data.capacity() < data.size() + AV_INPUT_BUFFER_PADDING_SIZE) return nullptr;
  const std::vector<Plane> planes = planes_of(format);
  if (std::ranges::any_of(planes, [](const Plane& plane) { return plane.width % kAlignment != 0; })) return nullptr;
  Frame frame = frame_for(*record, format);
  using Owner = std::shared_ptr<const Record>;
  auto owner = std::make_unique<Owner>(record);
  const auto release = [](void* own, std::uint8_t*) { delete static_cast<Owner*>(own); };
  auto* next = const_cast<std::uint8_t*>(data.data());
  frame->buf[0] = allocated(av_buffer_create(next, data.size(), release, owner.get(), AV_BUFFER_FLAG_READONLY));
  std::ignore = owner.release();
  for (std::size_t i = 0; i < planes.size(); ++i) {
    frame->data[i] = std::exchange(next, next + std::size_t{planes[i].width} * planes[i].height);
    frame->linesize[i] = static_cast<int>(planes[i].width);
  }
  return frame;
}

Frame to_frame(const Record& record, const TrackFormat& format) {
  Frame frame = frame_for(record, format);
  if (format.is_audio()) frame->nb_samples = static_cast<int>(record.data.size() / unit_bytes(format));
  check(av_frame_get_buffer(frame.get(), 0), "cannot allocate a frame");
  const std::uint8_t* next = record.data.data();
  each_stretch(*frame, format, [&](std::uint8_t* memory, std::size_t count) {
    std::memcpy(memory, next, count);
    next += count;
  });
  return frame;
}

Packet to_packet(Record record, LeftOut& left_out) {
  Packet packet = new_packet();
  VarintReader reader(record.data);
  take_side_data(reader, *packet, left_out);
  if (!reader.ok()) return nullptr;
  const std::size_t start = record.data.size() - reader.rest().size();
  packet->size = static_cast<int>(reader.rest().size());
  using Memory = std::vector<std::uint8_t>;
  auto memory = std::make_unique<Memory>(std::move(record.data));
  memory->resize(memory->size() + AV_INPUT_BUFFER_PADDING_SIZE);
  const auto release = [](void* owner, std::uint8_t*) { delete static_cast<Memory*>(owner); };
  packet->buf = allocated(av_buffer_create(memory->data(), memory->size(), release, memory.get(), 0));
  packet->data = memory.release()->data() + start;
  packet->pts = record.pts;
  packet->dts = record.dts;
  packet->duration = record.duration;
  if ((record.flags & Record::kKey) != 0) packet->flags |= AV_PKT_FLAG_KEY;
  if ((record.flags & kDiscard) != 0) packet->flags |= AV_PKT_FLAG_DISCARD;
  if ((record.flags & kCorrupt) != 0) packet->flags |= AV_PKT_FLAG_CORRUPT;
  return packet;
}

}  // namespace mkmr::media
