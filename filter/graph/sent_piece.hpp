#pragma once

#include "filter/media/av.hpp"

namespace mkmr::media {

// A picture or a piece of sound that mkmrenc has sent.
struct SentPiece {
  std::int64_t pts;
  std::int64_t duration;
  AVRational time_base;
  std::size_t bytes;
};

}  // namespace mkmr::media
