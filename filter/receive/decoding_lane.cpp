#include "filter/receive/decoding_lane.hpp"

#include <algorithm>

#include "filter/receive/concealer.hpp"

namespace mkmr::media {

std::vector<ReceivedTrack> as_decoded(std::vector<ReceivedTrack> tracks) {
  std::erase_if(tracks, [](const ReceivedTrack& track) { return track.format.type == AVMEDIA_TYPE_SUBTITLE; });
  for (ReceivedTrack& track : tracks) {
    if (track.format.is_compressed()) track.format = TrackDecoder::format_after(track.format);
  }
  return tracks;
}

void DecodingLane::write(Item item) {
  const TrackFormat& format = item.track->format;
  if (item.frame || item.after_restart || (input_ && input_ != item.track && !format.decodes_like(input_->format)))
    drain();
  if (item.frame) return sink_(std::move(item));
  if (item.after_restart) inexact_until_ = INT64_MIN;
  input_ = item.track;

  const bool is_damaged = item.after_loss || item.concealed;
  has_gap_ = has_gap_ || is_damaged;
  if (format.is_video() && item.conceal == Conceal::kDecode) {
    if (is_damaged) inexact_until_ = INT64_MAX;
    if (!item.concealed && is_key(*item.packet) && inexact_until_ == INT64_MAX) inexact_until_ = item.packet->pts;
  } else if (format.is_video() && item.after_loss) {
    drain();
    waits_for_key_ = true;
  }
  has_holes_ = has_holes_ || (is_damaged && item.conceal == Conceal::kDecode);
  if (waits_for_key_) {
    has_gap_ = true;
    if ((item.packet->flags & AV_PKT_FLAG_DISCARD) == 0) skipped_until_ = std::max(skipped_until_, item.packet->pts);
    if (!is_key(*item.packet)) return fill_until(item.packet->dts);
    waits_for_key_ = false;
    first_exact_ = item.packet->pts;
  }
  if (!decoder_) {
    decoder_.emplace(
        format, DecoderOptions{},
        [this](Frame frame, const TrackFormat& decoded) { accept(std::move(frame), decoded); },
        [this, name = format.summary(), told = false]() mutable {
          if (!has_holes_ && !std::exchange(told, true)) warn_(name + kHasDamagedFrames);
        });
  }
  decoder_->decode(item.packet.get());
}

void DecodingLane::accept(Frame frame, const TrackFormat& format) {
  if (frame->pts == AV_NOPTS_VALUE) frame->pts = next_pts_;
  if (frame->pts < first_exact_) return;
  first_exact_ = INT64_MIN;
  if (output_ && (output_->format.spec() != format.spec() || output_->format.time_base != format.time_base))
    last_.reset();
  if (!output_ || output_->format != format)
    output_ = std::make_shared<const ReceivedTrack>(ReceivedTrack{format, input_->ordinal});
  // The decoder may give no picture for any packet from a loss to the next key frame.
  const bool follows_loss = frame->pts < inexact_until_;
  has_gap_ = has_gap_ || inexact_until_ != INT64_MIN;
  if (!follows_loss) inexact_until_ = INT64_MIN;
  if (has_holes_ && format.is_video() && last_ && frame->pts <= last_->pts && follows_loss) return;
  if (has_gap_) fill_until(frame->pts);
  // The first sound after a gap lacks what overlaps it from the packet before.
  const bool inexact = follows_loss || (has_gap_ && format.is_audio()) || frame->decode_error_flags != 0;
  if (format.is_video() && last_ && !has_gap_ && frame->pts > last_->pts) step_ = frame->pts - last_->pts;
  if (step_ <= 0) step_ = format.frame_duration();
  // Those that a decoder gives up when it is drained may have lost ones between them.
  if (!draining_) has_gap_ = false;
  emit(std::move(frame), inexact);
}

void DecodingLane::fill_until(std::int64_t pts) {
  if (!last_) return;
  const TrackFormat& format = output_->format;
  if (static_cast<double>(av_sat_sub64(pts, next_pts_)) * av_q2d(format.time_base) > kLongestConcealment) return;
  for (std::uint64_t count = 0; count < kMostStandIns; ++count) {
    Frame frame;
    if (format.is_video()) {
      if (step_ <= 0 || av_sat_add64(next_pts_, step_ / 2) >= pts) return;
      frame = clone(*last_);
    } else {
      constexpr std::int64_t kMostSamples = 4096;
      const std::int64_t samples =
          av_rescale_q(av_sat_sub64(pts, next_pts_), format.time_base, {1, format.sample_rate});
      if (samples <= 0) return;
      frame = silence(format, static_cast<int>(std::min(samples, kMostSamples)));
    }
    frame->pts = next_pts_;
    emit(std::move(frame), true);
  }
}

void DecodingLane::emit(Frame frame, bool concealed) {
  const TrackFormat& format = output_->format;
  const std::int64_t duration =
      format.is_audio() ? av_rescale_q(frame->nb_samples, {1, format.sample_rate}, format.time_base) : step_;
  (*frame).*kFrameDuration = format.is_audio() ? duration : format.frame_duration();
  next_pts_ = av_sat_add64(frame->pts, duration);
  last_ = clone(*frame);
  sink_({.track = output_, .frame = std::move(frame), .concealed = concealed});
}

void DecodingLane::drain() {
  if (!decoder_) return;
  draining_ = true;
  decoder_->decode(nullptr);
  draining_ = false;
  decoder_.reset();
}

void DecodingLane::finish() {
  drain();
  if (waits_for_key_) fill_until(av_sat_add64(skipped_until_, step_));
}

}  // namespace mkmr::media
