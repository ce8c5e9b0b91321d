#pragma once

#include <cstdint>

#include "filter/media/av.hpp"

namespace mkmr::media {

// The part of a frame from `start` up to `end`, in microseconds, or null. A picture goes by its timestamp, and sound
// is cut by the sample.
Frame trim(Frame frame, AVRational time_base, std::int64_t start, std::int64_t end);

}  // namespace mkmr::media
