#include "filter/transport/forms/broadcast_reader.hpp"

#include <unistd.h>

#include <algorithm>

#include "filter/carrier/carrier.hpp"
#include "filter/split/split_reader.hpp"
#include "filter/transport/hls/playlist_reader.hpp"
#include "filter/transport/io/framing.hpp"
#include "mkmr/keyless.hpp"

namespace mkmr::media {
namespace {

// HLS apart, no playlist is read, so a broadcast cannot make its reader open anything else.
constexpr const char* kContainers = "nut,matroska,mov,avi,apng,png_pipe,image2";
// What muxers write by themselves.
constexpr const char* kHarmlessTags =
    "encoder,duration,major_brand,minor_version,compatible_brands,vendor_id,variant_bitrate";

void list_tags(const AVDictionary* tags, std::vector<std::string>& names) {
  for (const auto& [name, value] : entries_of(tags)) {
    if (!is_one_of(name.c_str(), kHarmlessTags) && !is_one_of(value.c_str(), "und,VideoHandler"))
      names.push_back(concat("metadata '", name, "'"));
  }
}

const AVInputFormat* container_of(Bytes start) {
  std::vector<std::uint8_t> padded(start.size() + AVPROBE_PADDING_SIZE);
  std::copy(start.begin(), start.end(), padded.begin());
  const AVProbeData probe{"", padded.data(), static_cast<int>(start.size()), nullptr};
  int score = 0;
  const AVInputFormat* format = av_probe_input_format3(&probe, 1, &score);
  // A broadcast that is joined late starts with random bytes, which look a little like many things.
  const bool can_carry = format != nullptr && av_match_list(format->name, kContainers, ',') != 0;
  return can_carry && score >= AVPROBE_SCORE_MAX - 1 ? format : nullptr;
}

}  // namespace

BroadcastReader::BroadcastReader(const Url& url, const Host& host, const Key* key, const InputOptions& reading)
    : url_(url),
      may_stall_(url.broadcast_traits().may_stall),
      tells_of_others_(key == nullptr),
      // Opening a link without connections again would only lose what comes meanwhile.
      watchdog_(url, host,
                {.gives_up = !reading.reconnect || !url.is_datagram() || url.has_connections(),
                 .least_seconds = url.is_datagram() ? reading.wait.value_or(0) : 0}),
      unwrapper_(key) {
  if (reading.keeps_all) {
    source_.emplace(url, watchdog_);
    wrapped_ = true;
    return;
  }
  Dictionary options;
  if (av_filename_number_test(url.path().c_str()) != 0 && access(url.path().c_str(), F_OK) != 0) {
    open_container(av_find_input_format("image2"), options);
    find_carrier();
    return;
  }
  const bool is_web_playlist = url.is_playlist() && url.is_web();
  const Bytes start = is_web_playlist ? Bytes() : source_.emplace(url, watchdog_).peek(kSniffBytes);
  if (is_web_playlist || (text_of(start).starts_with("#EXTM3U") && !url.is_link() && !url.is_standard_stream())) {
    source_.reset();
    may_stall_ = true;
    auto plain = std::make_unique<PlaylistReader>(url, reading, host);
    is_split_ = SplitReader::takes(plain->playlist());
    if (is_split_) playlist_ = std::make_unique<SplitReader>(url, key, reading, host);
    if (!is_split_ && plain->playlist().is_plain) playlist_ = std::move(plain);
    if (playlist_) return;
    // Probing ciphertext for a codec would only hold it back.
    options.set("max_probe_packets", "1");
    options.set("seg_format_options", "max_probe_packets=1");
    options.set("live_start_index", reading.from_live_edge ? "-2" : "0");
    options.set("protocol_whitelist", url.path().empty() ? "http,https,tcp,tls" : "file");
    open_container(av_find_input_format("hls"), options);
  } else if (is_transport_stream(start)) {
    wrapped_ = reading.keeps_transport_stream;
  } else if (const AVInputFormat* format = url.is_datagram() ? nullptr : container_of(start)) {
    open_container(format, options);
    find_carrier();
  }
}

void BroadcastReader::open_container(const AVInputFormat* format, Dictionary& options) {
  if (format == nullptr) throw Error("this FFmpeg has no demuxer for " + url_.quoted(), "use the bare stream");
  AVIOContext* io = source_ ? &source_->io() : nullptr;
  AVFormatContext* container = allocated(avformat_alloc_context());
  container->pb = io;
  container->interrupt_callback = watchdog_.callback();
  url_.pass_options_on(*container);
  if (is_one_of(format->name, "hls")) container->flags |= AVFMT_FLAG_NOPARSE | AVFMT_FLAG_NOFILLIN;
  check(avformat_open_input(&container, url_.for_ffmpeg(), format, options.get()), "cannot read " + url_.quoted(),
        "if only the container is damaged, a bare .mkmr stream is the safer form");
  container_.reset(container);
}

void BroadcastReader::find_carrier() {
  const AVFormatContext* container = container_.get();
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
  // Until the streams are looked into, MOV has only their lengths.
  if (const AVStream& stream = *container->streams[stream_]; container->duration <= 0 && stream.duration > 0)
    container_->duration = av_rescale_q(stream.duration, stream.time_base, kMicroseconds);
  start_decoder();
}

void BroadcastReader::start_decoder() {
  decoder_.emplace(TrackFormat::of_stream(*container_->streams[stream_]), DecoderOptions{.threads = 1},
                   [this](Frame frame, const TrackFormat&) {
                     const Bytes bytes = carrier_bytes(*frame, scratch_);
                     bytes_.insert(bytes_.end(), bytes.begin(), bytes.end());
                   });
}

Bytes BroadcastReader::read_stream(std::size_t most) {
  for (bytes_.clear(); bytes_.empty();) {
    Buffer bytes = playlist_ ? playlist_->read(most) : source_->read(most);
    if (wrapped_ || is_split_ || (!bytes.empty() && unwrapper_.passes(bytes))) return bytes_ = std::move(bytes);
    if (bytes.empty()) {
      const std::optional<Error> error = unwrapper_.explain_nothing_found();
      if (error && !url_.is_link() && !has_moved_) throw named(url_.quoted(), *error);
      break;
    }
    bytes_.reserve(bytes.size());
    unwrapper_.push(bytes, bytes_);
    if (unwrapper_.has_left_one_out() && std::exchange(tells_of_others_, false))
      watchdog_.host().warn(url_.quoted() + " holds several broadcasts, and without a key only the first is read");
  }
  return bytes_;
}

Bytes BroadcastReader::read(std::size_t most) {
  if (!container_) return read_stream(most);
  const Packet packet = new_packet();
  if (!may_stall_) bytes_.reserve(most + most / 4);
  for (bytes_.clear(); bytes_.size() < (may_stall_ ? 1 : most) && !drained_; av_packet_unref(packet.get())) {
    drained_ = !read_packet(*packet);
    if (decoder_) {
      if (!drained_ && packet->stream_index == stream_ && packet->pts != AV_NOPTS_VALUE)
        carrier_time_ = av_rescale_q(packet->pts, container_->streams[stream_]->time_base, kMicroseconds);
      if (drained_ || packet->stream_index == stream_) decoder_->decode(drained_ ? nullptr : packet.get());
    } else if (!drained_) {
      take_data(*packet);
    } else if (stream_ < 0) {
      throw Error(url_.quoted() + " is not an mkmr broadcast: no stream holds a segment", "name what the sender wrote");
    }
  }
  return bytes_;
}

// Returns false at the end.
bool BroadcastReader::read_packet(AVPacket& packet) {
  const int status = av_read_frame(container_.get(), &packet);
  if (status >= 0) {
    watchdog_.progress();
  } else if (source_) {
    source_->check_end();
  } else if (!decoder_ && status != AVERROR_EOF && status != AVERROR_EXIT) {
    check(status, "cannot read " + url_.quoted(), "check that it is still served");
  }
  return status >= 0;
}

// Of a playlist that FFmpeg reads. What comes before the first start of a segment is of little use.
void BroadcastReader::take_data(const AVPacket& packet) {
  if (stream_ < 0 && holds_segment_start(data_of(packet))) stream_ = packet.stream_index;
  if (packet.stream_index == stream_) bytes_.insert(bytes_.end(), packet.data, packet.data + packet.size);
}

// A carrier's offsets are spread evenly over its time.
std::optional<std::int64_t> BroadcastReader::seekable_size() const {
  if (playlist_) return playlist_->size();
  return source_ && (!container_ || container_->duration > 0) && source_->size() > 0 ? source_->size() : std::nullopt;
}

void BroadcastReader::seek(std::int64_t offset) {
  unwrapper_.restart();
  has_moved_ = offset != 0;
  if (playlist_) return playlist_->seek(offset);
  if (!container_) return source_->seek(offset);
  carrier_time_ = av_rescale(offset, container_->duration, source_->size().value());
  // A seek to before the first key frame fails, unless it may go forward.
  if (av_seek_frame(container_.get(), -1, carrier_time_, AVSEEK_FLAG_BACKWARD) < 0)
    check(av_seek_frame(container_.get(), -1, carrier_time_, 0), "cannot seek in " + url_.quoted());
  drained_ = false;
  start_decoder();
}

std::int64_t BroadcastReader::position() const {
  if (playlist_) return playlist_->position();
  return container_ ? av_rescale(carrier_time_, source_->size().value(), container_->duration) : source_->position();
}

std::optional<double> BroadcastReader::progress() const {
  if (!source_ || source_->size().value_or(0) <= 0) return std::nullopt;
  return static_cast<double>(source_->position()) / static_cast<double>(*source_->size());
}

std::vector<std::string> BroadcastReader::content_in_clear() const {
  std::vector<std::string> names;
  if (!container_) return unwrapper_.other_streams();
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
