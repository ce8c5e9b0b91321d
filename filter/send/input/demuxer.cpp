#include "filter/send/input/demuxer.hpp"

#include <algorithm>
#include <cmath>

#include "filter/send/input/logged_loss.hpp"
#include "filter/send/input/stream_copier.hpp"

namespace mkmr::media {
namespace {

// How far to read ahead for the streams' parameters. Most receivers want all tracks from the start, so a live input
// gets the usual distance between key frames, and a file much more.
constexpr std::int64_t kLiveAnalysis = 2500000;
constexpr std::int64_t kLongAnalysis = std::int64_t{60} * AV_TIME_BASE;
constexpr std::int64_t kLongAnalysisBytes = 64 << 20;

// As near as FFmpeg's HTTP comes to the rule of HttpClient. Its pauses double, up to this limit.
Url patient(const Url& url, const Host& host) {
  if (!url.is_web()) return url;
  UserOptions options = url.options();
  options.try_emplace("reconnect_on_http_error", "408,429,500,502,503,504");
  options.try_emplace("reconnect_delay_max",
                      concat(std::lround(std::min(0.7 * (host.patience() > 0 ? host.patience() : 1e9), 4e3))));
  return {url.for_ffmpeg(), Url::Direction::kRead, options};
}

}  // namespace

// One call may fetch a long index from a web server, or wait for a playlist's next segment. So there, FFmpeg times each
// read, and the watchdog allows more.
Demuxer::Demuxer(const Url& url, const Options& options, const Host& host)
    : url_(patient(url, host)),
      host_(host),
      watchdog_(url, host, {.least_seconds = url.is_web() ? 6 * host.patience() : 0}) {
  open(options.wants_pts, url.traits().may_stall ? kLiveAnalysis : 0);
  const auto is_unknown = [](const AVStream* stream) {
    return !is_complete(TrackFormat::of_stream(*stream)) && stream->codecpar->codec_type < AVMEDIA_TYPE_DATA;
  };
  if (url.traits().seekable &&
      std::any_of(container_->streams, container_->streams + container_->nb_streams, is_unknown)) {
    open(options.wants_pts, kLongAnalysis);
  }
  watch_codecs();
  if (container_->start_time == AV_NOPTS_VALUE) return;
  if (options.start_at_zero || container_->use_wallclock_as_timestamps != 0) offset_ = -container_->start_time;
  start_time_ = container_->start_time + offset_;
}

void Demuxer::open(bool wants_pts, std::int64_t microseconds) {
  Dictionary settings;
  if (url_.is_web()) settings.set("rw_timeout", concat(microseconds_of(host_.patience()).count()).c_str());
  url_.set_options(settings);
  AVFormatContext* container = allocated(avformat_alloc_context());
  url_.pass_options_on(*container);
  container->interrupt_callback = watchdog_.callback();
  if (wants_pts && !url_.traits().may_stall) container->flags |= AVFMT_FLAG_GENPTS;
  if (url_.traits().may_stall) container->fps_probe_size = 0;
  container->max_analyze_duration = microseconds;
  if (microseconds == kLongAnalysis) container->probesize = kLongAnalysisBytes;
  is_reading_packets = false;
  logged_error = {};
  const int status = avformat_open_input(&container, url_.for_ffmpeg(), nullptr, settings.get());
  // Only FFmpeg's log tells which option it refuses. The value may be a secret.
  if (status == AVERROR(EINVAL) || status == AVERROR(ERANGE)) {
    const std::string reason = reason_for(status);
    throw Error(concat("cannot open ", url_.quoted(), ": ", reason.substr(0, reason.find(" to value "))),
                url_.hint_or("check its options, and that ffprobe can read it"));
  }
  check(status, "cannot open " + url_.quoted(), url_.hint_or("check that ffprobe can read it"));
  container_.reset(container);
  url_.refuse_unused(settings);
  is_reading_packets = true;
  is_reading_recording = is_one_of(container->iformat->name, "hls") && container->duration > 0;
  watchdog_.progress();
  // A camera's MJPEG has no timestamps, so its pictures are stamped as they arrive.
  if (url_.is_network() && is_one_of(container->iformat->name, "mpjpeg") && container->nb_streams == 1) {
    container->use_wallclock_as_timestamps = 1;
    container->streams[0]->time_base = AVRational{1, 90000};
  }
  // Where it can seek, the analysis looks at the end too, and then starts over.
  if (container->pb != nullptr && container->pb->seekable == 0) watch_codecs();
  check(avformat_find_stream_info(container, nullptr), "cannot read " + url_.quoted(), "check it with ffprobe");
}

void Demuxer::watch_codecs() {
  if (watched_ || !is_one_of(container_->iformat->name, "mpegts")) return;
  bytes_.reset(container_->pb);
  container_->flags |= AVFMT_FLAG_CUSTOM_IO;
  watched_.emplace(false, [this](MutableBytes out) {
    if (changed_codec_) return AVERROR_EOF;
    const int got = avio_read_partial(bytes_.get(), out.data(), static_cast<int>(out.size()));
    if (got <= 0) return got < 0 ? got : AVERROR_EOF;
    const auto before = static_cast<int>(codecs_.scan(out.first(got)));
    changed_codec_ = before < got;
    return before > 0 ? before : AVERROR_EOF;
  });
  container_->pb = &watched_->get();
  container_->pb->pos = avio_tell(bytes_.get());
}

// Without any, FFmpeg would end the input.
void Demuxer::fetch_only(const std::function<bool(int)>& is_wanted) {
  if (!is_one_of(container_->iformat->name, "hls")) return;
  const std::span streams(container_->streams, container_->nb_streams);
  const bool wants_some = std::ranges::any_of(streams, is_wanted, &AVStream::index);
  for (AVStream* stream : streams)
    stream->discard = wants_some && !is_wanted(stream->index) ? AVDISCARD_ALL : AVDISCARD_DEFAULT;
}

int Demuxer::read(AVPacket& packet) {
  const int status = av_read_frame(container_.get(), &packet);
  if (status < 0) return watchdog_.has_given_up() ? AVERROR_EXIT : status;
  watchdog_.progress();
  fill_sound_times(packet);
  shift(packet);
  return status;
}

// MPEG-TS stamps only the first of several frames of sound. FFmpeg counts on from there once it knows their length,
// which is too late for what it has read ahead in an input that it cannot read again.
void Demuxer::fill_sound_times(AVPacket& packet) {
  const AVStream& source = *container_->streams[packet.stream_index];
  AVCodecParameters& codec = *source.codecpar;
  if (codec.codec_type != AVMEDIA_TYPE_AUDIO || codec.sample_rate <= 0 ||
      (container_->iformat->flags & AVFMT_TS_DISCONT) == 0)
    return;
  const std::int64_t length =
      av_rescale_q(av_get_audio_frame_duration2(&codec, packet.size), {1, codec.sample_rate}, source.time_base);
  if (packet.duration <= 0) packet.duration = length;
  const auto last = last_sound_.find(packet.stream_index);
  const std::int64_t stamp = packet.dts;
  if (last != last_sound_.end() && (stamp == AV_NOPTS_VALUE || stamp == last->second.first))
    packet.pts = packet.dts = last->second.second;
  if (packet.dts != AV_NOPTS_VALUE)
    last_sound_[packet.stream_index] = {stamp, av_sat_add64(packet.dts, packet.duration)};
}

// Formats such as MPEG-TS may jump in time. As the ffmpeg tool does, this closes jumps back and those above 10 s. A
// stream that was silent while the others went on has not jumped.
void Demuxer::shift(AVPacket& packet) {
  const AVStream& source = *container_->streams[packet.stream_index];
  const AVMediaType type = source.codecpar->codec_type;
  if ((container_->iformat->flags & AVFMT_TS_DISCONT) != 0 && packet.dts != AV_NOPTS_VALUE &&
      (type == AVMEDIA_TYPE_VIDEO || type == AVMEDIA_TYPE_AUDIO)) {
    constexpr std::int64_t kLongestPause = std::int64_t{10} * AV_TIME_BASE;
    std::int64_t time = av_sat_add64(av_rescale_q(packet.dts, source.time_base, kMicroseconds), offset_);
    std::int64_t& expected = next_times_.try_emplace(packet.stream_index, time).first->second;
    const std::int64_t jump = av_sat_sub64(time, expected);
    if ((jump > kLongestPause && av_sat_sub64(time, latest_) > kLongestPause) || jump < -AV_TIME_BASE / 5) {
      offset_ = av_sat_sub64(offset_, jump);
      time = expected;
      host_.warn(concat("closing a jump of ", static_cast<double>(jump) / AV_TIME_BASE, " s in the timestamps of ",
                        url_.quoted()));
    }
    expected = av_sat_add64(time, av_rescale_q(packet.duration, source.time_base, kMicroseconds));
    latest_ = std::max(latest_, expected);
  }
  for (std::int64_t* time : {&packet.pts, &packet.dts}) {
    if (*time != AV_NOPTS_VALUE) *time = av_sat_add64(*time, av_rescale_q(offset_, kMicroseconds, source.time_base));
  }
}

}  // namespace mkmr::media
