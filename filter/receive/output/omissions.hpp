#pragma once

#include <string>
#include <vector>

#include "filter/media/track_format.hpp"

namespace mkmr::media {

inline constexpr const char* kContainersOfSoundAndCover = "mp3,flac,aiff";

// As for .wav, .png or raw video. Whoever names such an output has chosen to leave the rest out.
bool holds_one_kind(const AVOutputFormat& container);

// What a muxer drops without a word.
struct Omissions {
  std::vector<std::string> properties;  // of how the track is played
  bool chapters = false;
  std::vector<std::string> tags = {};  // of the file
};

// That differs by version and by codec, so this writes the header and a packet to memory and reads them back. It finds
// nothing where FFmpeg cannot read what it writes.
Omissions omissions_of(const AVOutputFormat& container, const TrackFormat& header, const AVPacket& first);

}  // namespace mkmr::media
