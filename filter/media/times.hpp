#pragma once

// Timestamps come from a sender or an input, and may be anything.

#include <algorithm>
#include <cstdint>

#include "filter/media/av.hpp"

namespace mkmr::media {

// Leaves room to add and subtract any few timestamps.
inline std::int64_t bounded(std::int64_t time) {
  return std::clamp(time, -(std::int64_t{1} << 58), std::int64_t{1} << 58);
}

inline std::int64_t rescaled(std::int64_t time, AVRational from, AVRational to,
                             AVRounding rounding = AV_ROUND_NEAR_INF) {
  return bounded(av_rescale_q_rnd(bounded(time), from, to, rounding));
}

// The part of a frame from `start` up to `end`, in microseconds, or null. A picture goes by its timestamp, and sound
// is cut by the sample.
Frame trim(Frame frame, AVRational time_base, std::int64_t start, std::int64_t end);

// Shortens a subtitle to that part, and returns whether any of it is shown there.
bool trim_subtitle(AVPacket& packet, AVRational time_base, std::int64_t start, std::int64_t end);

}  // namespace mkmr::media
