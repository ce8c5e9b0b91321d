#pragma once

// FFmpeg's demuxers skip what they cannot read, and often tell only their log. A host that listens to that passes it
// on.

#include <string_view>

#include "filter/media/av.hpp"

namespace mkmr::media {

// What this thread's demuxer has lost since it was last taken, or null.
inline thread_local const char* logged_loss = nullptr;

// Set once this thread's demuxer is past the header, where an error may be only a try at something.
inline thread_local bool is_reading_packets = false;
// Of a live playlist, FFmpeg reads one init segment again and again.
inline thread_local bool is_reading_recording = false;

// Takes the arguments of FFmpeg's log callback, on the thread that logs.
inline void notice_logged_loss(const void* source, int level, std::string_view format) {
  if (level > AV_LOG_WARNING) return;
  if (is_reading_packets && level <= AV_LOG_ERROR && source != nullptr &&
      *static_cast<const AVClass* const*>(source) == avformat_get_class())
    logged_loss = "it is damaged";
  if (is_reading_recording && format.starts_with("Found duplicated MOOV Atom"))
    logged_loss = "FFmpeg ignores its later init segments, which the parts after them may need";
  constexpr std::array<std::pair<std::string_view, const char*>, 8> kSigns{{
      {"Packet corrupt", "a packet is damaged or missing"},
      {"PES packet size mismatch", "a packet is damaged or missing"},
      {"RTP: missed", "datagrams are missing"},
      {"Failed to open segment", "a segment file is missing"},
      {"segments ahead, expired from playlists", "a segment file is missing"},
      {"partial file", "it is cut off"},
      {"File ended prematurely", "it is cut off"},
      {"Stream ends prematurely", "it is cut off"},
  }};
  for (const auto& [sign, cause] : kSigns) {
    if (format.find(sign) != std::string_view::npos) logged_loss = cause;
  }
}

}  // namespace mkmr::media
