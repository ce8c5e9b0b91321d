#include "filter/send/media_reader.hpp"

#include <map>

#include "filter/media/host.hpp"
#include "filter/media/track_decoder.hpp"

namespace mkmr::media {
namespace {

class MediaReader {
 public:
  MediaReader(const Url& url, const MediaReaderOptions& options, Producer<MediaMessage>& output)
      : url_(url), options_(options), output_(output) {}

  void run() {
    open();
    MediaMessage first;
    for (unsigned i = 0; i < container_->nb_streams; ++i) add_stream(*container_->streams[i], first.streams);
    if (first.streams.empty())
      throw Error(url_.quoted() + " has no video or audio that can be read", "check it with ffprobe");
    first.duration = container_->duration > 0 ? static_cast<double>(container_->duration) / AV_TIME_BASE : 0;
    output_.emit(std::move(first));

    const int status = read_packets();
    for (auto& [index, stream] : streams_) {
      if (stream.decoder) stream.decoder->decode(nullptr);
    }
    if (status != AVERROR_EOF) check(status, "cannot read all of " + url_.quoted());
  }

 private:
  struct Stream {
    std::size_t number = 0;
    std::optional<TrackDecoder> decoder;
    std::optional<std::int64_t> next_time;  // in microseconds
  };

  void open() {
    AVFormatContext* container = allocated(avformat_alloc_context());
    container->interrupt_callback = output_.when_stopping();
    container->flags |= AVFMT_FLAG_GENPTS * static_cast<int>(options_.copy && !url_.is_live());
    if (url_.is_live()) container->fps_probe_size = 0;
    Dictionary settings;
    url_.set_options(settings);
    check(avformat_open_input(&container, url_.for_ffmpeg(), nullptr, settings.get()), "cannot open " + url_.quoted(),
          "check that ffprobe can read it");
    container_.reset(container);
    check(avformat_find_stream_info(container, nullptr), "cannot read " + url_.quoted(), "check it with ffprobe");
    if (options_.start_at_zero && container->start_time != AV_NOPTS_VALUE) offset_ = -container->start_time;
    known_streams_ = container->nb_streams;
  }

  void add_stream(const AVStream& source, std::vector<MediaStream>& listed) {
    TrackFormat format = TrackFormat::of_stream(source);
    const std::string name =
        concat(name_or_unknown(av_get_media_type_string(format.type)), " stream ", source.index, " of ", url_.quoted());
    try {
      if ((source.disposition & AV_DISPOSITION_ATTACHED_PIC) != 0) throw Error("it is cover art");
      if (format.type == AVMEDIA_TYPE_SUBTITLE && !options_.copy) throw Error("subtitles need --copy");
      if (!format.is_video() && !format.is_audio() && format.type != AVMEDIA_TYPE_SUBTITLE)
        throw Error("it is not media");
      if (!format.is_compressed()) throw Error("its codec is unknown");
      Stream& stream = streams_[source.index];
      stream.number = listed.size();
      // A wrapped frame's packet holds only pointers.
      if (!options_.copy || format.codec == AV_CODEC_ID_WRAPPED_AVFRAME) {
        const auto emit = [this, number = stream.number](Frame frame, const TrackFormat&) {
          output_.emit({.stream = number, .frame = std::move(frame)});
        };
        format =
            stream.decoder
                .emplace(format, DecoderOptions{options_.decoder_threads, url_.is_live()}, emit,
                         [this, name] {
                           warn(name + " has damaged frames, which come through as FFmpeg decodes them or not at all");
                         })
                .format();
      }
      format.validate();
      listed.push_back({name, std::move(format)});
    } catch (const Error& error) {
      streams_.erase(source.index);
      warn(concat("leaving out ", name, ": ", error.what()));
    }
  }

  int read_packets() {
    while (!output_.stopping()) {
      Packet packet = new_packet();
      const int status = av_read_frame(container_.get(), packet.get());
      if (status == AVERROR(EAGAIN)) {
        std::this_thread::sleep_for(std::chrono::milliseconds(1));
        continue;
      }
      if (status < 0) return status;
      for (; known_streams_ < container_->nb_streams; ++known_streams_) {
        warn(concat("leaving out stream ", known_streams_, " of ", url_.quoted(), ": it begins in mid-stream"));
      }
      const auto found = streams_.find(packet->stream_index);
      if (found == streams_.end()) continue;
      Stream& stream = found->second;
      shift(*packet, stream);
      if (stream.decoder) {
        stream.decoder->decode(packet.get());
      } else {
        output_.emit({.stream = stream.number, .packet = std::move(packet)});
      }
    }
    return AVERROR_EOF;
  }

  // Formats such as MPEG-TS may jump in time. As the ffmpeg tool does, this closes jumps back and those above 10 s.
  void shift(AVPacket& packet, Stream& stream) {
    const AVStream& source = *container_->streams[packet.stream_index];
    if ((container_->iformat->flags & AVFMT_TS_DISCONT) != 0 && packet.dts != AV_NOPTS_VALUE &&
        source.codecpar->codec_type != AVMEDIA_TYPE_SUBTITLE) {
      const std::int64_t time = av_rescale_q(packet.dts, source.time_base, kMicroseconds);
      const std::int64_t jump =
          av_sat_sub64(av_sat_add64(time, offset_), stream.next_time.value_or(av_sat_add64(time, offset_)));
      if (jump > std::int64_t{10} * AV_TIME_BASE || jump < -AV_TIME_BASE / 5) {
        offset_ = av_sat_sub64(offset_, jump);
        warn(concat("closing a jump of ", static_cast<double>(jump) / AV_TIME_BASE, " s in the timestamps of ",
                    url_.quoted()));
      }
      stream.next_time =
          av_sat_add64(av_sat_add64(time, offset_), av_rescale_q(packet.duration, source.time_base, kMicroseconds));
    }
    for (std::int64_t* time : {&packet.pts, &packet.dts}) {
      if (*time != AV_NOPTS_VALUE) *time = av_sat_add64(*time, av_rescale_q(offset_, kMicroseconds, source.time_base));
    }
  }

  void warn(const std::string& text) const { options_.warn(text); }

  const Url& url_;
  MediaReaderOptions options_;
  Producer<MediaMessage>& output_;
  Owned<AVFormatContext> container_;
  unsigned known_streams_ = 0;
  std::map<int, Stream> streams_;
  std::int64_t offset_ = 0;  // in microseconds
};

}  // namespace

void read_media(const Url& url, const MediaReaderOptions& options, Producer<MediaMessage>& output) {
  MediaReader(url, options, output).run();
}

}  // namespace mkmr::media
