#include "filter/graph/stand_ins.hpp"

#include "filter/media/records.hpp"
#include "filter/media/times.hpp"
#include "filter/receive/concealer.hpp"
#include "filter/receive/item.hpp"

namespace mkmr::media {

void StandIns::start(const TrackFormat& format, Sink sink) {
  const auto moved = [&](std::int64_t time) {
    return time == INT64_MIN ? time : rescaled(time, format_.time_base, format.time_base);
  };
  for (const auto& [pts, piece] : std::exchange(expected_, {}))
    expected_[moved(pts)] = {moved(piece.duration), piece.bytes_before};
  given_up_until_ = moved(given_up_until_);
  sound_until_ = moved(sound_until_);
  if (picture_ && format.spec() != format_.spec()) picture_.reset();
  format_ = format;
  sink_ = std::move(sink);
}

void StandIns::expect(const SentPiece& piece) {
  expected_[rescaled(piece.pts, piece.time_base, format_.time_base)] = {
      rescaled(piece.duration, piece.time_base, format_.time_base), sent_bytes_};
  sent_bytes_ += piece.bytes;
}

void StandIns::write(Frame frame, bool concealed) {
  // The receiver can only guess the time of a picture that it has lost whole.
  const bool is_guess = concealed && format_.is_video() && !expected_.contains(frame->pts);
  if (is_guess || frame->pts < given_up_until_) return;
  fill_until(frame->pts);
  if (format_.is_video()) {
    expected_.erase(frame->pts);
    picture_ = clone(*frame);
  } else {
    sound_until_ = frame->pts + frame->nb_samples;
  }
  sink_(std::move(frame), concealed);
}

void StandIns::catch_up() {
  constexpr std::size_t kMostInCodecs = 64;
  constexpr std::uint64_t kMostWaitingBytes = 1 << 20;  // for their order, or for parity
  const auto is_long_ago = [this](const auto& entry) {
    return static_cast<double>(expected_.rbegin()->first - entry.first) * av_q2d(format_.time_base) >
               kLongestConcealment &&
           sent_bytes_ - entry.second.bytes_before > kMostWaitingBytes;
  };
  while (expected_.size() > kMostInCodecs && is_long_ago(*expected_.begin()))
    fill_until(given_up_until_ = std::next(expected_.begin())->first);
}

void StandIns::fill_until(std::int64_t pts) {
  while (!expected_.empty() && expected_.begin()->first < pts) {
    const auto [start, piece] = *expected_.begin();
    const std::int64_t duration = piece.duration;
    expected_.erase(expected_.begin());
    if (format_.is_video()) {
      send_picture(start, duration);
      continue;
    }
    send_silence(std::max(start, sound_until_), std::min(start + duration, pts));
    if (start + duration > pts) expected_.emplace(pts, Expected{start + duration - pts, piece.bytes_before});
  }
}

void StandIns::send_picture(std::int64_t pts, std::int64_t duration) {
  if (!picture_) {
    Record blank{Buffer(unit_bytes(format_))};
    Concealer().conceal(format_, std::array{Gap{0, blank.data.size()}}, blank.data);
    picture_ = to_frame(blank, format_);
  }
  Frame frame = clone(*picture_);
  frame->pts = pts;
  (*frame).*kFrameDuration = duration;
  sink_(std::move(frame), true);
}

void StandIns::send_silence(std::int64_t start, std::int64_t end) {
  // Less is the rounding of a coarse clock, such as Matroska's.
  if (end <= start || end - start <= format_.sample_rate / 500) return;
  Frame frame = silence(format_, static_cast<int>(end - start));
  frame->pts = start;
  sound_until_ = end;
  sink_(std::move(frame), true);
}

}  // namespace mkmr::media
