#include "filter/send/mux_session.hpp"

#include <ctime>

#include "filter/media/side_data.hpp"
#include "filter/media/tags.hpp"

namespace mkmr::media {
namespace {

constexpr InputId kInput{};
constexpr double kClockTick = 0.004;

Schedule schedule_of(std::vector<Pair> pairs, const Warn& warn, bool shared) {
  for (Pair& pair : pairs) {
    pair.input = "the streams";
    pair.qualities.video = pair.qualities.audio = {Quality::kCopy};
  }
  Schedule schedule = read_schedule(pairs, warn, shared);
  if (schedule.inputs().empty()) throw Error("no key is on air", "list one whose time is not up");
  return schedule;
}

std::string name_of(const AVStream& stream) {
  return concat(name_or_unknown(av_get_media_type_string(stream.codecpar->codec_type)), " stream ", stream.index);
}

}  // namespace

MuxSession::MuxSession(const AVFormatContext& container, std::vector<Pair> pairs, const SenderOptions& options,
                       bool live, BroadcastWriter& writer, Host host)
    : profile_(options.broadcast.profile),
      writer_(writer),
      host_(std::move(host)),
      sender_(schedule_of(std::move(pairs), host_.warn, options.broadcast.share), options, writer, host_) {
  const auto list = std::make_shared<const StreamList>(container);
  const Schedule::Input& input = sender_.schedule()->inputs().front();
  for (const Schedule::Offer& offer : input.offers) {
    for (const std::string& specifier : offer.qualities.streams.unmatched(*list)) {
      throw Error(concat("the output has no stream that matches '", specifier, "'"),
                  "specifiers count the output's streams, which -map chooses; put ? after one that may match none");
    }
  }
  sender_.set_traits({.may_stall = live, .paced = live});
  const FileTags file_tags = read_tags(container, 0, "the output", std::bind_front(&MuxSession::lose, this));
  for (const AVStream* source : std::span(container.streams, container.nb_streams)) {
    TrackFormat format = TrackFormat::of_stream(*source);
    const InputStream place{list, source->index};
    const bool is_wanted =
        std::ranges::any_of(input.offers, [&](const auto& offer) { return offer.qualities.streams.takes(place); });
    if (is_attachment(*source)) {
      is_wanted ? add_attachment(*source, place)
                : host_.warn(concat("leaving out ", name_of(*source), ": no key takes it"));
    } else if (!format.is_video() && !format.is_audio() && format.type != AVMEDIA_TYPE_SUBTITLE) {
      host_.warn(concat("leaving out ", name_of(*source), ": it is not media"));
    } else if (!is_wanted) {
      throw Error(name_of(*source) + " goes to nobody", "give it to a key, or leave it out of -map");
    } else {
      for (const std::string& name : side_data_left_out(*source))
        lose(concat(name_of(*source), ": leaving out its side data '", name, "'"));
      format.tags = read_tags(*source, name_of(*source), std::bind_front(&MuxSession::lose, this));
      // Keys may have no stream in common, so the first of each from an input has the file's tags.
      const auto is_first_of = [&](const Schedule::Offer& offer) {
        const auto is_taken = [&](const auto& earlier) {
          return offer.qualities.streams.takes({list, earlier.first}) &&
                 mark_of(*container.streams[earlier.first]) == mark_of(*source);
        };
        return offer.qualities.streams.takes(place) && std::ranges::none_of(streams_, is_taken);
      };
      if (std::ranges::any_of(input.offers, is_first_of))
        format.file = with_input_tags(file_tags, container, *source, host_.warn);
      for (const auto& [feed, quality] : feeds_of(place)) add_stream(*source, place, format, feed, quality);
    }
  }
  if (streams_.empty()) throw Error("the output has no video, sound or subtitles", "choose some with -map");
  writer_.open(live);
  for (const auto& [index, attachment] : attachments_) {
    if (!attachment.is_cover()) send_attachment(index, attachment);
  }
  if (live) clock_.start([this] { keep_time(); });
}

std::vector<std::pair<FeedId, Quality>> MuxSession::feeds_of(const InputStream& place) const {
  std::vector<std::pair<FeedId, Quality>> feeds;
  for (const Schedule::Offer& offer : sender_.schedule()->inputs().front().offers) {
    const Quality quality = offer.qualities.of(AVMEDIA_TYPE_VIDEO);
    if (offer.qualities.streams.takes(place) &&
        std::ranges::count(feeds, quality, &std::pair<FeedId, Quality>::second) == 0)
      feeds.emplace_back(FeedId{kInput, streams_.size() + attachment_feeds_.size() + feeds.size()}, quality);
  }
  return feeds;
}

void MuxSession::lose(const std::string& text) {
  host_.warn(text);
  has_left_out_ = true;
}

void MuxSession::add_attachment(const AVStream& source, const InputStream& place) {
  if (info_of(profile_).packs_as_published)
    return lose(concat("leaving out ", name_of(source), ": the paper profile carries only pictures and sound"));
  TrackFormat& format = (attachments_[source.index] = attachment_of(source)).format;
  format.tags = read_tags(source, name_of(source), std::bind_front(&MuxSession::lose, this));
  for (const auto& [feed, quality] : feeds_of(place)) {
    sender_.add_feed(feed, name_of(source), quality, format, place);
    attachment_feeds_.emplace(source.index, feed);
  }
}

void MuxSession::send_attachment(int stream, const Attachment& attachment) {
  for (auto [entry, end] = attachment_feeds_.equal_range(stream); entry != end; ++entry)
    sender_.write(entry->second,
                  {nullptr, attachment.packet(), std::make_shared<const TrackFormat>(attachment.format)});
}

void MuxSession::add_stream(const AVStream& source, const InputStream& place, TrackFormat format, FeedId feed,
                            const Quality& quality) {
  const auto send = [this, feed](const Piece& piece) { sender_.write(feed, piece); };
  Passage& stream = streams_.emplace(std::piecewise_construct, std::tuple(source.index), std::tuple())->second;
  if (format.codec == AV_CODEC_ID_WRAPPED_AVFRAME) throw Error("wrapped_avframe encodes nothing", "use rawvideo");
  const bool is_pcm = std::string_view(avcodec_get_name(format.codec)).starts_with("pcm_");
  if (format.codec == AV_CODEC_ID_RAWVIDEO || (is_pcm && info_of(profile_).packs_as_published)) {
    stream.decoder.emplace(format, DecoderOptions{.threads = 1}, [&stream](Frame frame, const TrackFormat& decoded) {
      stream.rendition->write(std::move(frame), decoded);
    });
    format =
        stream.rendition
            .emplace(name_of(source), stream.decoder->format(), Quality(), RenditionOptions{profile_}, send, host_.warn)
            .format();
  } else {
    stream.copier.emplace(format, send);
  }
  sender_.add_feed(feed, name_of(source), quality, format, place);
}

void MuxSession::pass(Passage& stream, const AVPacket* packet) {
  stream.copier ? stream.copier->write(packet) : stream.decoder->decode(packet);
}

void MuxSession::write(const AVPacket& packet) {
  const std::lock_guard lock(mutex_);
  clock_.check();
  auto [stream, end] = streams_.equal_range(packet.stream_index);
  // Once the time of all keys is up, the streams go to nobody.
  if (packet.size == 0 || sender_.schedule()->inputs().empty()) return;
  if (auto cover = attachments_.extract(packet.stream_index)) {
    cover.mapped().content.assign(packet.data, packet.data + packet.size);
    send_attachment(cover.key(), cover.mapped());
  }
  if (stream == end) return;
  for (; stream != end; ++stream) pass(stream->second, &packet);
  has_packets_ = true;
  is_idle_ = false;
  sender_.send(false);
}

void MuxSession::keep_time() {
  for (double pause = 0; !clock_.stopping(); std::this_thread::sleep_for(microseconds_of(pause))) {
    const std::lock_guard lock(mutex_);
    sender_.send(std::exchange(is_idle_, true));
    writer_.flush();
    pause = std::min(kClockTick, sender_.next_tick().value_or(HUGE_VAL) - host_.now());
  }
}

void MuxSession::finish() {
  clock_.stop();
  clock_.check();
  if (!has_packets_) throw Error("the output has no frames", "check the inputs, and -ss and -t");
  for (auto& [index, stream] : streams_) {
    if (sender_.schedule()->inputs().empty()) break;
    pass(stream, nullptr);
    if (stream.rendition) stream.rendition->drain();
  }
  finish_on_time(sender_, host_);
  writer_.finish();
}

}  // namespace mkmr::media
