#include "filter/libavformat/carrier_demuxing.hpp"

#include "filter/media/tags.hpp"

namespace mkmr::formats {

CarrierDemuxing::CarrierDemuxing(AVFormatContext& container, const media::Url& url, const media::InputOptions& options,
                                 const media::Host& host)
    : input_(url, options, host) {
  using Source = media::CarrierNote::Source;
  // Live, a frame may hold a single datagram, and its timestamp is when that came.
  constexpr int kLiveLines = 128;
  constexpr int kRecordedLines = 512;
  constexpr int kFrameRate = 1000;
  const media::Traits traits = url.broadcast_traits();
  carrier_.set_shape(traits.paced ? kLiveLines : kRecordedLines, kFrameRate);
  carrier_.set_source(url.is_link()      ? Source::kLink
                      : traits.paced     ? Source::kPipe
                      : traits.may_stall ? Source::kServed
                                         : Source::kRecording,
                      options.wait);
  AVStream& stream = media::new_stream(container, carrier_.format());
  stream.r_frame_rate = stream.avg_frame_rate;
  stream.start_time = 0;
  container.ctx_flags |= AVFMTCTX_UNSEEKABLE;
}

media::DemuxSession::Result CarrierDemuxing::read(AVPacket& packet) {
  using Result = media::DemuxSession::Result;
  if (frames_.empty() && !has_ended_) step();
  if (frames_.empty()) return has_ended_ ? Result::kEnd : Result::kNotYet;
  const media::Frame frame = std::move(frames_.front());
  frames_.pop_front();
  av_packet_move_ref(&packet, media::carrier_packet(*frame).get());
  // The decoder makes this the metadata of its frame.
  std::size_t size = 0;
  std::uint8_t* note = media::allocated(av_packet_pack_dictionary(frame->metadata, &size));
  if (av_packet_add_side_data(&packet, AV_PKT_DATA_STRINGS_METADATA, note, size) >= 0) return Result::kPacket;
  av_free(note);
  throw std::bad_alloc();
}

void CarrierDemuxing::step() {
  while (frames_.empty()) {
    const auto chunk = input_.take();
    if (!chunk) break;
    if (input_.is_recording()) carrier_.set_source(media::CarrierNote::Source::kRecording, std::nullopt);
    carrier_.reach(input_.seconds_read().value_or(0));
    carrier_.write({chunk->bytes});
  }
  if (!frames_.empty()) return;
  has_ended_ = input_.is_over(std::nullopt);
  if (has_ended_) return carrier_.write({.then = Packets::Then::kEnd});
  if (input_.may_stall()) carrier_.mark();
  if (!frames_.empty()) return;
  input_.wait();
  if (!input_.is_silent() || input_.queued_bytes() != 0) return;
  carrier_.reach(input_.seconds_open());
  carrier_.send_frame(Packets::Then::kPause);
}

}  // namespace mkmr::formats
