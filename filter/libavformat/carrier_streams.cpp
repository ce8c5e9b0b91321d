// Mends what ffmpeg does to the outputs that the launcher has marked as carriers.

#include <dlfcn.h>

extern "C" {
#include <libavfilter/buffersink.h>
}

#include "filter/libavfilter/mkmr_api.h"
#include "filter/libavformat/formats_api.h"
#include "filter/libavformat/player_report.hpp"
#include "filter/media/side_data.hpp"
#include "filter/media/track_encoder.hpp"

namespace mkmr::formats {
namespace {

// Its number among the outputs, if it is one.
std::optional<int> carrier_number(const AVFormatContext& container) {
  constexpr int kMostOutputs = 1 << 16;
  const int id = container.nb_streams != 0 ? container.streams[0]->id : 0;
  if (id < process::kFirstCarrierId || id >= process::kFirstCarrierId + kMostOutputs) return std::nullopt;
  return id - process::kFirstCarrierId;
}

// ffmpeg's own encoder is closed by now. A new one goes on where it agrees with the file's header.
void write_last_frames(AVFormatContext& container, const AVStream& stream, AVFilterContext& sink) {
  media::TrackFormat format;
  std::optional<media::TrackEncoder> encoder;
  const auto write = [&](media::Packet packet) {
    packet->stream_index = stream.index;
    av_packet_rescale_ts(packet.get(), format.time_base, stream.time_base);
    media::check(av_interleaved_write_frame(&container, packet.get()), "cannot write the end of the broadcast");
  };
  for (media::Frame frame; av_buffersink_get_frame(&sink, (frame = media::new_frame()).get()) >= 0;) {
    if (!encoder) {
      format = media::TrackFormat::of_link(*sink.inputs[0], av_inv_q(sink.inputs[0]->time_base));
      const media::EncoderSetup setup{.global_header = (container.oformat->flags & AVFMT_GLOBALHEADER) != 0};
      encoder.emplace(media::find_encoder(avcodec_get_name(stream.codecpar->codec_id), AVMEDIA_TYPE_VIDEO), format,
                      setup, write, [](const std::string&) {});
      if (!std::ranges::equal(encoder->format().extradata,
                              Bytes(stream.codecpar->extradata, stream.codecpar->extradata_size)))
        throw Error("the broadcast has no end mark, as its encoder has options", "leave -c:v and those options out");
    }
    encoder->write(std::move(frame), format);
  }
  if (encoder) encoder->finish();
}

}  // namespace
}  // namespace mkmr::formats

// Before version 7, ffmpeg copies an input stream's side data past a -vf. It would be in clear, and a rotation would
// make readers turn the carrier.
void mkmr_strip_carriers(AVFormatContext* s) {
  if (!mkmr::formats::carrier_number(*s)) return;
  for (AVStream* stream : std::span(s->streams, s->nb_streams)) mkmr::media::clear_side_data(*stream);
}

// Before version 7, ffmpeg stops without draining its filters, so what mkmrenc still holds and its end mark would
// never get out.
int mkmr_write_last_frames(AVFormatContext* s) try {
  const std::optional<int> output = mkmr::formats::carrier_number(*s);
  // Only the drop-in libavfilter has it.
  const auto finish = reinterpret_cast<decltype(&avfilter_mkmr_finish)>(dlsym(RTLD_DEFAULT, "avfilter_mkmr_finish"));
  if (!output || finish == nullptr) return 0;
  for (const AVStream* stream : std::span(s->streams, s->nb_streams)) {
    if (AVFilterContext* sink = finish(mkmr::concat("out_", *output, "_", stream->index).c_str()))
      mkmr::formats::write_last_frames(*s, *stream, *sink);
  }
  return 0;
} catch (const std::exception& error) {
  av_log(s, AV_LOG_ERROR, "%s\n", error.what());
  if (const auto* own = dynamic_cast<const mkmr::Error*>(&error)) av_log(s, AV_LOG_ERROR, "hint: %s\n", own->hint());
  return AVERROR(EINVAL);
}
