#include "filter/send/input/media_reader.hpp"

#include <algorithm>
#include <list>
#include <map>
#include <set>

#include "filter/media/attachments/attachment.hpp"
#include "filter/media/side_data.hpp"
#include "filter/media/tags.hpp"
#include "filter/media/times.hpp"
#include "filter/send/input/demuxer.hpp"
#include "filter/send/input/logged_loss.hpp"
#include "filter/send/input/stream_copier.hpp"

namespace mkmr::media {
namespace {

// Reading goes on this far past the end, for frames that are stored out of order and streams that lag.
constexpr std::int64_t kEndMargin = std::int64_t{2} * AV_TIME_BASE;

class MediaReader {
 public:
  MediaReader(const Url& url, const MediaReaderOptions& options, QualityRequests& requests,
              ReaderThread<MediaMessage>& output)
      : url_(url),
        options_(options),
        requests_(requests),
        wanted_(requests.take().value_or(std::vector<Qualities>())),
        output_(output),
        demuxer_(url, {is_copied(), options.start_at_zero},
                 options.host.until([&output] { return output.interrupted(); })),
        paced_(url.traits().once_open(demuxer_.container().duration > 0).paced) {}

  void run() {
    const AVFormatContext& container = demuxer_.container();
    if (const auto start = demuxer_.start_time()) set_start(*start);
    check_choices();
    for (unsigned i = 0; i < container.nb_streams; ++i) add_stream(*container.streams[i], false);
    if (std::ranges::all_of(streams_,
                            [](const auto& entry) { return entry.second.left_out || entry.second.attachment; }) &&
        streams_.size() == container.nb_streams) {
      for (const std::string& loss : next_.losses) options_.host.warn(loss);
      throw Error(url_.quoted() + " has no video or audio that can be read", "check it with ffprobe");
    }
    next_.duration = container.duration > 0 ? static_cast<double>(container.duration) / AV_TIME_BASE : 0;

    output_.emit(std::exchange(next_, {}));

    send_attachments();
    fetch_only_wanted();
    const int status = read_packets();
    if (output_.stopping()) return;
    for (unsigned i = 0; i < container.nb_streams; ++i) end_stream(*container.streams[i]);
    report_logged_loss();
    if (!next_.failures.empty() || !next_.losses.empty()) output_.emit(std::exchange(next_, {}));
    if (demuxer_.has_changed_codec() && !has_reached_end_)
      throw Error(url_.quoted() + " has changed a codec, which ends it", "--reconnect opens a camera again");
    if (status != AVERROR_EOF && !output_.interrupted()) check(status, "cannot read all of " + url_.quoted());
  }

 private:
  struct Feed {
    explicit Feed(Quality wanted) : quality(std::move(wanted)) {}

    Quality quality;
    std::optional<std::size_t> number = {};  // once it has been announced
    bool failed = false;
    bool is_due = false;  // its attachment is still to be sent
    std::optional<StreamCopier> copier = {};
    std::optional<Rendition> rendition = {};
  };
  struct OpenStream {
    std::string name;
    TrackFormat format;
    InputStream place;
    bool left_out = false;
    bool past_end = false;
    bool has_packets = false;
    bool has_frames = false;
    bool starts_damaged = false;
    std::optional<Attachment> attachment;
    std::optional<TrackDecoder> decoder;
    std::list<Feed> feeds;
  };

  [[nodiscard]] bool is_copied() const {
    return std::ranges::any_of(wanted_, [](const auto& one) { return one.video.is_copy() || one.audio.is_copy(); });
  }

  [[nodiscard]] std::string name_of(const AVStream& source) const {
    return concat(name_or_unknown(av_get_media_type_string(source.codecpar->codec_type)), " stream ", source.index,
                  " of ", url_.quoted());
  }

  void set_start(std::int64_t time) {
    if (options_.seconds && !end_) end_ = av_sat_add64(time, microseconds_of(*options_.seconds).count());
  }

  // A stream whose codec is not known yet is looked at again when it has a packet.
  void add_stream(const AVStream& source, bool has_packet) {
    TrackFormat format = TrackFormat::of_stream(source);
    if (!has_packet && !format.is_compressed() && format.type < AVMEDIA_TYPE_DATA) return;

    OpenStream& stream = streams_[source.index];
    stream.name = name_of(source);
    if (source.index >= list_->size()) list_ = std::make_shared<const StreamList>(demuxer_.container());
    stream.place = {list_, source.index};
    if (is_attachment(source)) stream.attachment = attachment_of(source);
    stream.format = stream.attachment ? stream.attachment->format : std::move(format);
    const bool is_media = stream.format.is_video() || stream.format.is_audio();
    if (!is_media && stream.format.type != AVMEDIA_TYPE_SUBTITLE && !stream.attachment) {
      // The time code and the chapters that MP4 keeps in these travel as tags.
      stream.left_out = source.codecpar->codec_tag == MKTAG('t', 'm', 'c', 'd') ||
                        source.codecpar->codec_tag == MKTAG('t', 'e', 'x', 't');
      if (stream.left_out) return;
      // ffmpeg too takes a data stream only if it is asked to.
      const auto asks = [&](const Qualities& one) {
        return one.streams.is_explicit() && one.streams.takes(stream.place);
      };
      return std::ranges::any_of(wanted_, asks) ? give_up(stream, "it is not media")
                                                : leave_out(stream, "it is not media");
    }
    if (!stream.format.is_compressed())
      return is_wanted(stream) ? give_up(stream, "its codec is unknown") : leave_out(stream, "its codec is unknown");
    const Warn tell = [&](const std::string& text) {
      if (is_wanted(stream)) lose(text);
    };
    stream.format.tags = read_tags(source, stream.name, tell);
    for (const std::string& name : side_data_left_out(source))
      tell(concat(stream.name, ": leaving out its side data '", name, "'"));
    if (is_media && is_complete(stream.format) && is_first_for_someone(stream)) {
      stream.format.file = read_tags(demuxer_.container(), demuxer_.offset(), url_.quoted(), tell);
      if (end_) cut_chapters(stream.format.file, 0, *end_);
    }
    follow_requests(stream);
  }

  // Recipients may have no stream in common, so the first of each choice carries the file's tags.
  bool is_first_for_someone(const OpenStream& stream) {
    const std::size_t before = choices_with_tags_.size();
    for (const Qualities& one : wanted_) {
      if (one.streams.takes(stream.place)) choices_with_tags_.insert(one.streams.text());
    }
    return choices_with_tags_.size() != before;
  }

  void send_attachments() {
    for (auto& [index, stream] : streams_) {
      for (Feed& feed : stream.feeds) {
        if (std::exchange(feed.is_due, false))
          sink_for(stream,
                   feed)({nullptr, stream.attachment->packet(), std::make_shared<const TrackFormat>(stream.format)});
      }
    }
  }

  [[nodiscard]] bool is_wanted(const OpenStream& stream) const {
    return std::ranges::any_of(wanted_, [&](const Qualities& one) { return one.streams.takes(stream.place); });
  }

  void fetch_only_wanted() {
    demuxer_.fetch_only([this](int index) { return !streams_.contains(index) || !streams_[index].feeds.empty(); });
  }

  void check_choices() {
    for (const Qualities& one : wanted_) {
      if (!checked_choices_.insert(one.streams.text()).second) continue;
      for (const std::string& specifier : one.streams.unmatched(*list_))
        next_.failures.push_back(no_stream_for(url_, specifier));
    }
  }

  // The same loss is told at most once in ten seconds.
  void lose(const std::string& text) {
    const double now = options_.host.now();
    const auto [told, is_new] = told_.try_emplace(text, now);
    if (!is_new && now - told->second < 10) return;
    told->second = now;
    next_.losses.push_back(text);
  }

  void report_logged_loss() {
    if (const char* cause = std::exchange(logged_loss, nullptr))
      lose(concat("part of ", url_.quoted(), " is lost: ", cause));
  }

  // A live input is joined between key frames, which is no loss.
  void find_damage(OpenStream& stream) {
    if (stream.has_frames || !paced_) return lose(stream.name + kHasDamagedFrames);
    if (!std::exchange(stream.starts_damaged, true)) options_.host.warn(stream.name + kHasDamagedFrames);
  }

  // For media that was wanted.
  void give_up(OpenStream& stream, const std::string& cause) {
    stream.left_out = true;
    stream.feeds.clear();
    lose(concat("leaving out ", stream.name, ": ", cause));
  }

  // On purpose.
  void leave_out(OpenStream& stream, const std::string& cause) const {
    stream.left_out = true;
    stream.feeds.clear();
    options_.host.warn(concat("leaving out ", stream.name, ": ", cause));
  }

  void follow_requests(OpenStream& stream) {
    if (stream.left_out) return;
    const AVMediaType type = stream.format.type;
    stream.feeds.remove_if([&](const Feed& feed) {
      const auto wants_it = [&](const Qualities& one) { return one.wants(type, feed.quality, stream.place); };
      const bool ends = feed.failed || std::ranges::none_of(wanted_, wants_it);
      if (ends && feed.number) next_.ended.push_back(*feed.number);
      return ends;
    });
    // Someone may have joined.
    for (Feed& feed : stream.feeds) {
      if (feed.rendition) feed.rendition->force_key();
    }
    for (const Qualities& one : wanted_) {
      const Quality quality = one.of(type);
      const bool exists = std::ranges::any_of(stream.feeds, [&](const Feed& feed) { return feed.quality == quality; });
      if (!exists && !stream.left_out && one.streams.takes(stream.place)) add_feed(stream, quality);
    }
    if (std::ranges::all_of(stream.feeds, [](const Feed& feed) { return feed.copier.has_value(); }))
      stream.decoder.reset();
  }

  void add_feed(OpenStream& stream, const Quality& quality) {
    if (quality.is_copy() && info_of(options_.rendition.profile).packs_as_published)
      return give_up(stream, "the paper profile carries only pictures and sound");
    Feed& feed = stream.feeds.emplace_back(quality);
    feed.is_due = stream.attachment.has_value();
    if (feed.is_due) return announce(stream, feed, stream.format);
    const bool known = is_complete(stream.format);
    try {
      // A wrapped frame's packet holds only pointers.
      if (quality.is_copy() && stream.format.codec != AV_CODEC_ID_WRAPPED_AVFRAME) {
        feed.copier.emplace(stream.format, sink_for(stream, feed));
        stream.format.validate();
        if (known) announce(stream, feed, stream.format);
        return;
      }
      if (!stream.decoder) {
        stream.decoder.emplace(
            stream.format, DecoderOptions{options_.decoder_threads, paced_},
            [this, &stream](Frame frame, const TrackFormat& format) { render(stream, std::move(frame), format); },
            [this, &stream] { find_damage(stream); });
      }
      if (known) stream.decoder->format().validate();
    } catch (const Error& error) {
      return give_up(stream, error.what());
    }
    if (known) encode(feed, [&] { start_rendition(stream, feed, stream.decoder->format()); });
  }

  // A feed that has failed is tried again at the next request.
  template <class Work>
  void encode(Feed& feed, Work work) {
    try {
      if (!feed.failed) work();
    } catch (const Error& error) {
      feed.failed = true;
      next_.failures.push_back(error);
    }
  }

  [[nodiscard]] bool have_all_failed() const {
    const auto has_failed = [](const auto& entry) {
      return entry.second.attachment || std::ranges::all_of(entry.second.feeds, &Feed::failed);
    };
    return std::ranges::all_of(streams_, has_failed);
  }

  Rendition::Sink sink_for(OpenStream& stream, Feed& feed) {
    return [this, &stream, &feed](Piece piece) {
      if (!feed.number) announce(stream, feed, *piece.format);
      next_.feed = *feed.number;
      next_.piece = std::move(piece);
      output_.emit(std::exchange(next_, {}));
    };
  }

  void start_rendition(OpenStream& stream, Feed& feed, const TrackFormat& format) {
    const RenditionOptions options{options_.rendition.profile, options_.rendition.low_delay || paced_};
    feed.rendition.emplace(stream.name, format, feed.quality, options, sink_for(stream, feed), options_.host.warn);
    announce(stream, feed, feed.rendition->format());
  }

  void announce(const OpenStream& stream, Feed& feed, const TrackFormat& format) {
    feed.number = feeds_++;
    next_.started.push_back({*feed.number, stream.name, feed.quality, format, stream.place});
  }

  void render(OpenStream& stream, Frame frame, const TrackFormat& format) {
    stream.has_frames = true;
    if (end_) {
      if (frame->pts == AV_NOPTS_VALUE)
        frame->pts = frames_without_time_++ * std::max<std::int64_t>(format.frame_duration(), 1);
      frame = trim(std::move(frame), format.time_base, INT64_MIN, *end_);
      if (!frame) return;
    }
    for (Feed& feed : stream.feeds) {
      if (feed.copier) continue;
      encode(feed, [&] {
        if (!feed.rendition) start_rendition(stream, feed, format);
        feed.rendition->write(clone(*frame), format);
      });
    }
  }

  int read_packets() {
    for (const Packet packet = new_packet(); !output_.stopping(); av_packet_unref(packet.get())) {
      const int status = demuxer_.read(*packet);
      if (status == AVERROR(EAGAIN)) {
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
        continue;
      }
      if (status < 0) return status;
      report_logged_loss();
      if (auto wanted = requests_.take()) {
        wanted_ = std::move(*wanted);
        check_choices();
        for (auto& [index, stream] : streams_) follow_requests(stream);
        send_attachments();
        fetch_only_wanted();
      }
      if (!streams_.contains(packet->stream_index)) {
        add_stream(*demuxer_.container().streams[packet->stream_index], true);
        send_attachments();
      }
      OpenStream& stream = streams_[packet->stream_index];
      if (stream.left_out || stream.attachment) continue;
      stream.has_packets = true;
      has_reached_end_ = options_.seconds && has_passed_end(stream, *packet);
      if (has_reached_end_) break;
      if (end_ && stream.format.type == AVMEDIA_TYPE_SUBTITLE)
        trim_subtitle(*packet, stream.format.time_base, INT64_MIN, *end_);
      if (stream.decoder && !stream.past_end) stream.decoder->decode(packet.get());
      for (Feed& feed : stream.feeds) {
        if (feed.copier && !stream.past_end) feed.copier->write(packet.get());
      }
      if (!next_.failures.empty() && have_all_failed()) break;
    }
    return AVERROR_EOF;
  }

  // No packet that is decoded after the end can be shown before it.
  bool has_passed_end(OpenStream& stream, const AVPacket& packet) {
    std::int64_t time = packet.dts != AV_NOPTS_VALUE ? packet.dts : packet.pts;
    if (time == AV_NOPTS_VALUE) time = std::exchange(next_untimed_, next_untimed_ + packet.duration);
    time = av_rescale_q(time, stream.format.time_base, kMicroseconds);
    set_start(time);
    const bool may_be_early = packet.dts == AV_NOPTS_VALUE && packet.pts != AV_NOPTS_VALUE && stream.format.is_video();
    stream.past_end = stream.past_end || (time >= *end_ && !may_be_early);
    const auto is_done = [](const auto& entry) {
      return entry.second.left_out || entry.second.past_end || entry.second.attachment ||
             entry.second.format.type == AVMEDIA_TYPE_SUBTITLE;
    };
    // An input of subtitles alone is read until one is past the end.
    return (stream.past_end && std::ranges::all_of(streams_, is_done)) || time >= av_sat_add64(*end_, kEndMargin);
  }

  void end_stream(const AVStream& source) {
    OpenStream& stream = streams_[source.index];
    if (stream.decoder) stream.decoder->decode(nullptr);
    for (Feed& feed : stream.feeds) {
      if (feed.copier) feed.copier->write(nullptr);
      if (feed.rendition) encode(feed, [&] { feed.rendition->drain(); });
    }
    if (!stream.left_out && is_wanted(stream) &&
        std::ranges::none_of(stream.feeds, [](const Feed& feed) { return feed.number || feed.failed; })) {
      const std::string text = concat("leaving out ", name_of(source), ": it has no frame that can be decoded");
      stream.has_packets ? lose(text) : options_.host.warn(text);
    }
  }

  const Url& url_;
  const MediaReaderOptions& options_;
  QualityRequests& requests_;
  std::vector<Qualities> wanted_;
  ReaderThread<MediaMessage>& output_;
  Demuxer demuxer_;
  bool paced_;
  std::shared_ptr<const StreamList> list_ = std::make_shared<const StreamList>(demuxer_.container());
  std::set<std::string> checked_choices_;
  std::map<int, OpenStream> streams_;
  std::size_t feeds_ = 0;
  std::set<std::string> choices_with_tags_;
  MediaMessage next_;
  std::map<std::string, double> told_;
  std::optional<std::int64_t> end_;  // in microseconds
  bool has_reached_end_ = false;
  std::int64_t next_untimed_ = 0;  // these two stand in for the timestamps that a raw bitstream lacks
  std::int64_t frames_without_time_ = 0;
};

}  // namespace

void read_media(const Url& url, const MediaReaderOptions& options, QualityRequests& requests,
                ReaderThread<MediaMessage>& output) {
  MediaReader(url, options, requests, output).run();
}

}  // namespace mkmr::media
