#pragma once

#include <cstdlib>

#include "filter/media/av.hpp"

namespace mkmr::media {

// Inside ffmpeg, a front end cannot see where its frames come from. The launcher says it, unless an option is 0 or 1.
inline bool is_live_in_ffmpeg(int option = -1) {
  return option < 0 ? name_or_unknown(std::getenv("MKMR_LIVE")) == "1" : option != 0;
}

}  // namespace mkmr::media
