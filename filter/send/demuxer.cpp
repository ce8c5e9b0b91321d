#include "filter/send/demuxer.hpp"

#include <algorithm>

#include "filter/send/stream_copier.hpp"

namespace mkmr::media {
namespace {

// How far to read ahead for the streams' parameters. Most receivers want all tracks from the start, so a live input
// gets the usual distance between key frames, and a file much more.
constexpr std::int64_t kLiveAnalysis = 2500000;
constexpr std::int64_t kLongAnalysis = std::int64_t{60} * AV_TIME_BASE;
constexpr std::int64_t kLongAnalysisBytes = 64 << 20;

}  // namespace

Demuxer::Demuxer(const Url& url, const Options& options, const AVIOInterruptCB& interrupt, Warn warn)
    : url_(url), warn_(std::move(warn)) {
  open(options.wants_pts, interrupt, url.traits().may_stall ? kLiveAnalysis : 0);
  const auto is_unknown = [](const AVStream* stream) {
    return !is_complete(TrackFormat::of_stream(*stream)) && stream->codecpar->codec_type < AVMEDIA_TYPE_DATA;
  };
  if (url.traits().seekable &&
      std::any_of(container_->streams, container_->streams + container_->nb_streams, is_unknown)) {
    open(options.wants_pts, interrupt, kLongAnalysis);
  }
  if (container_->start_time == AV_NOPTS_VALUE) return;
  if (options.start_at_zero) offset_ = -container_->start_time;
  start_time_ = container_->start_time + offset_;
}

void Demuxer::open(bool wants_pts, const AVIOInterruptCB& interrupt, std::int64_t microseconds) {
  AVFormatContext* container = allocated(avformat_alloc_context());
  container->interrupt_callback = interrupt;
  if (wants_pts && !url_.traits().may_stall) container->flags |= AVFMT_FLAG_GENPTS;
  if (url_.traits().may_stall) container->fps_probe_size = 0;
  container->max_analyze_duration = microseconds;
  if (microseconds == kLongAnalysis) container->probesize = kLongAnalysisBytes;
  Dictionary settings;
  url_.set_options(settings);
  check(avformat_open_input(&container, url_.for_ffmpeg(), nullptr, settings.get()), "cannot open " + url_.quoted(),
        "check that ffprobe can read it");
  container_.reset(container);
  check(avformat_find_stream_info(container, nullptr), "cannot read " + url_.quoted(), "check it with ffprobe");
}

int Demuxer::read(AVPacket& packet) {
  const int status = av_read_frame(container_.get(), &packet);
  if (status >= 0) shift(packet);
  return status;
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
      warn_(concat("closing a jump of ", static_cast<double>(jump) / AV_TIME_BASE, " s in the timestamps of ",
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
