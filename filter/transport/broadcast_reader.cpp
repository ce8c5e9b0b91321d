#include "filter/transport/broadcast_reader.hpp"

#include <unistd.h>

#include <algorithm>

extern "C" {
#include <libavutil/avstring.h>
}

#include "filter/transport/carrier.hpp"

namespace mkmr::media {
namespace {

constexpr int kReadBytes = 1 << 18;
// No playlist is among these, so a broadcast cannot make its reader open anything else.
constexpr const char* kContainers = "nut,matroska,mov,avi,apng,png_pipe,image2";
// What muxers write by themselves.
constexpr const char* kHarmlessTags = "encoder,duration,major_brand,minor_version,compatible_brands,vendor_id";

void list_tags(const AVDictionary* tags, std::vector<std::string>& names) {
  for (const AVDictionaryEntry* tag = nullptr; (tag = av_dict_get(tags, "", tag, AV_DICT_IGNORE_SUFFIX)) != nullptr;) {
    const bool is_default = av_match_name(tag->value, "und,VideoHandler") != 0;
    if (av_match_name(tag->key, kHarmlessTags) == 0 && !is_default) names.push_back(concat("tag '", tag->key, "'"));
  }
}

}  // namespace

BroadcastReader::BroadcastReader(const Url& url, const AVIOInterruptCB& interrupt) : url_(url) {
  if (av_filename_number_test(url.path().c_str()) != 0 && access(url.path().c_str(), F_OK) != 0) {
    open_container(av_find_input_format("image2"), interrupt);
    return;
  }
  io_ = url.open(interrupt);
  if (!url.is_live()) size_ = avio_size(io_.get());
  if (const AVInputFormat* format = url.is_datagram() ? nullptr : sniff()) open_container(format, interrupt);
}

// Looks at the bytes of the first read, and so never waits for more of a live stream.
const AVInputFormat* BroadcastReader::sniff() {
  avio_r8(io_.get());
  check_read(io_->error);
  if (avio_feof(io_.get()) != 0) return nullptr;
  avio_seek(io_.get(), -1, SEEK_CUR);
  const auto size = static_cast<int>(std::min<std::ptrdiff_t>(io_->buf_end - io_->buf_ptr, 2048));
  std::vector<std::uint8_t> start(size + AVPROBE_PADDING_SIZE);
  std::copy_n(io_->buf_ptr, size, start.begin());
  const AVProbeData probe{"", start.data(), size, nullptr};
  int score = 0;
  const AVInputFormat* format = av_probe_input_format3(&probe, 1, &score);
  // A broadcast that is joined late starts with random bytes, which look a little like many things.
  const bool can_carry = format != nullptr && av_match_list(format->name, kContainers, ',') != 0;
  return can_carry && score >= AVPROBE_SCORE_MAX - 1 ? format : nullptr;
}

void BroadcastReader::open_container(const AVInputFormat* format, const AVIOInterruptCB& interrupt) {
  AVFormatContext* container = allocated(avformat_alloc_context());
  container->pb = io_.get();
  container->interrupt_callback = interrupt;
  check(avformat_open_input(&container, url_.for_ffmpeg(), format, nullptr), "cannot read " + url_.quoted(),
        "if only the container is damaged, a bare .mkmr stream is the safer form");
  container_.reset(container);
  for (unsigned i = 0; i < container->nb_streams; ++i) {
    const AVCodecParameters& codec = *container->streams[i]->codecpar;
    const bool better =
        stream_ < 0 || (codec.width == kCarrierWidth && container->streams[stream_]->codecpar->width != kCarrierWidth);
    if (codec.codec_type == AVMEDIA_TYPE_VIDEO && better) stream_ = static_cast<int>(i);
  }
  if (stream_ < 0) {
    throw Error(url_.quoted() + " is not an mkmr broadcast: it has no video stream to carry one",
                "name what the sender wrote");
  }
  decoder_.emplace(TrackFormat::of_stream(*container->streams[stream_]), DecoderOptions{.threads = 1},
                   [this](Frame frame, const TrackFormat&) {
                     const Bytes bytes = carrier_bytes(*frame, scratch_);
                     bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
                   });
}

// On a link, any error is the sender going away, and what is missing is counted as loss.
void BroadcastReader::check_read(int status) const {
  const bool is_end =
      status == AVERROR_EOF || status == AVERROR_EXIT || status == AVERROR_INVALIDDATA || url_.is_link();
  if (!is_end) check(status, "cannot read " + url_.quoted(), "check the path");
}

Bytes BroadcastReader::read() {
  if (container_) return read_carrier();
  bytes_.resize(kReadBytes);
  const int size = url_.is_live() ? avio_read_partial(io_.get(), bytes_.data(), kReadBytes)
                                  : avio_read(io_.get(), bytes_.data(), kReadBytes);
  check_read(size);
  return Bytes(bytes_).first(std::max(size, 0));
}

Bytes BroadcastReader::read_carrier() {
  const std::size_t wanted = url_.is_live() ? 1 : kReadBytes;
  const Packet packet = new_packet();
  for (bytes_.clear(); bytes_.size() < wanted && !drained_; av_packet_unref(packet.get())) {
    const int status = av_read_frame(container_.get(), packet.get());
    drained_ = status < 0;
    if (drained_ && io_) check_read(io_->error);
    if (!drained_ && packet->stream_index != stream_) continue;
    decoder_->decode(drained_ ? nullptr : packet.get());
  }
  return bytes_;
}

std::optional<double> BroadcastReader::progress() const {
  if (size_ <= 0) return std::nullopt;
  return static_cast<double>(avio_tell(io_.get())) / static_cast<double>(size_);
}

std::vector<std::string> BroadcastReader::content_in_clear() const {
  std::vector<std::string> names;
  if (!container_) return names;
  list_tags(container_->metadata, names);
  if (container_->nb_chapters != 0) names.push_back(counted(container_->nb_chapters, "chapter"));
  for (unsigned i = 0; i < container_->nb_streams; ++i) {
    const AVStream& stream = *container_->streams[i];
    if (stream.index == stream_) {
      list_tags(stream.metadata, names);
    } else {
      names.push_back(concat(name_or_unknown(av_get_media_type_string(stream.codecpar->codec_type)), " stream ", i));
    }
  }
  return names;
}

}  // namespace mkmr::media
