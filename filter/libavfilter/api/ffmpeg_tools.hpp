#pragma once

// What the filters and the formats need of FFmpeg's programs, which have no interface for it.

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstdlib>

#include "filter/media/av.hpp"

namespace mkmr::media {

inline bool is_ffmpeg_tool() { return std::string_view(program_invocation_short_name).starts_with("ffmpeg"); }

// Inside ffmpeg, a front end cannot see where its frames come from. The launcher says it, unless an option is 0 or 1.
inline bool is_live_in_ffmpeg(int option = -1) {
  return option < 0 ? name_or_unknown(std::getenv("MKMR_LIVE")) == "1" : option != 0;
}

// ffmpeg 5.1 exits with 0 after a demuxer, a graph without inputs or a muxer's last step has failed, and so do ffprobe
// and ffplay.
inline void fail_at_exit() {
  if (!std::string_view(program_invocation_short_name).starts_with("ff")) return;
  static const int registered = on_exit(
      [](int status, void*) {
        (void)std::fflush(nullptr);
        if (status == 0) _exit(1);
      },
      nullptr);
  (void)registered;
}

}  // namespace mkmr::media
