#include "filter/receive/playout.hpp"

#include <algorithm>

namespace mkmr::media {

std::vector<ReceivedTrack> Playout::decoded(std::vector<ReceivedTrack> tracks) {
  std::erase_if(tracks, [](const ReceivedTrack& track) { return track.format.type == AVMEDIA_TYPE_SUBTITLE; });
  for (ReceivedTrack& track : tracks) {
    if (track.format.is_compressed()) track.format = TrackDecoder::format_after(track.format);
  }
  return tracks;
}

void Playout::write(Item item) {
  const TrackFormat& format = item.track->format;
  if (format.type == AVMEDIA_TYPE_SUBTITLE) return;
  Lane& lane = lanes_[item.track->id()];
  if (item.frame || item.after_restart ||
      (lane.input && lane.input != item.track && !format.decodes_like(lane.input->format)))
    drain(lane);
  if (item.frame) return sink_(std::move(item));
  lane.input = item.track;

  lane.has_gap = lane.has_gap || item.after_loss;
  if (item.after_loss && format.is_video()) {
    drain(lane);
    lane.waits_for_key = true;
  }
  if (lane.waits_for_key) {
    lane.has_gap = true;
    if (!is_key(*item.packet)) return fill_until(lane, item.packet->dts);
    lane.waits_for_key = false;
    lane.first_exact = item.packet->pts;
  }
  if (!lane.decoder) {
    lane.decoder.emplace(
        format, DecoderOptions{},
        [this, &lane](Frame frame, const TrackFormat& decoded) { accept(lane, std::move(frame), decoded); },
        [this, name = format.summary()] { warn_(name + kHasDamagedFrames); });
  }
  lane.decoder->decode(item.packet.get());
}

void Playout::accept(Lane& lane, Frame frame, const TrackFormat& format) {
  if (frame->pts == AV_NOPTS_VALUE) frame->pts = lane.next_pts;
  if (frame->pts < lane.first_exact) return;
  lane.first_exact = INT64_MIN;
  if (lane.output && (lane.output->format.spec() != format.spec() || lane.output->format.time_base != format.time_base))
    lane.last.reset();
  if (!lane.output || lane.output->format != format)
    lane.output = std::make_shared<const ReceivedTrack>(ReceivedTrack{format, lane.input->ordinal});
  if (lane.has_gap) fill_until(lane, frame->pts);
  // The first sound after a gap lacks what overlaps it from the packet before.
  const bool inexact = (lane.has_gap && format.is_audio()) || frame->decode_error_flags != 0;
  if (format.is_video() && lane.last && !lane.has_gap && frame->pts > lane.last->pts)
    lane.step = frame->pts - lane.last->pts;
  if (lane.step <= 0) lane.step = format.frame_duration();
  // Those that a decoder gives up when it is drained may have lost ones between them.
  if (!lane.draining) lane.has_gap = false;
  emit(lane, std::move(frame), inexact);
}

void Playout::fill_until(Lane& lane, std::int64_t pts) {
  if (!lane.last) return;
  const TrackFormat& format = lane.output->format;
  if (static_cast<double>(av_sat_sub64(pts, lane.next_pts)) * av_q2d(format.time_base) > kLongestConcealment) return;
  for (std::uint64_t count = 0; count < kMostStandIns; ++count) {
    Frame frame;
    if (format.is_video()) {
      if (lane.step <= 0 || av_sat_add64(lane.next_pts, lane.step / 2) >= pts) return;
      frame = clone(*lane.last);
    } else {
      constexpr std::int64_t kMostSamples = 4096;
      const std::int64_t samples =
          av_rescale_q(av_sat_sub64(pts, lane.next_pts), format.time_base, {1, format.sample_rate});
      if (samples <= 0) return;
      frame = new_frame();
      format.apply(*frame);
      frame->nb_samples = static_cast<int>(std::min(samples, kMostSamples));
      check(av_frame_get_buffer(frame.get(), 0), "cannot allocate a frame");
      av_samples_set_silence(frame->extended_data, 0, frame->nb_samples, format.channels(), format.sample_format());
    }
    frame->pts = lane.next_pts;
    emit(lane, std::move(frame), true);
  }
}

void Playout::emit(Lane& lane, Frame frame, bool concealed) {
  const TrackFormat& format = lane.output->format;
  const std::int64_t duration =
      format.is_audio() ? av_rescale_q(frame->nb_samples, {1, format.sample_rate}, format.time_base) : lane.step;
  (*frame).*kFrameDuration = format.is_audio() ? duration : format.frame_duration();
  lane.next_pts = av_sat_add64(frame->pts, duration);
  lane.last = clone(*frame);
  annotate(*frame, statistics_, concealed);
  sink_({lane.output, std::move(frame)});
}

void Playout::drain(Lane& lane) {
  if (!lane.decoder) return;
  lane.draining = true;
  lane.decoder->decode(nullptr);
  lane.draining = false;
  lane.decoder.reset();
}

void Playout::finish() {
  for (auto& [id, lane] : lanes_) drain(lane);
}

}  // namespace mkmr::media
