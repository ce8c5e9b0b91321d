#pragma once

// The text of mkmrdec's options `v` and `a`.

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "filter/receive/item.hpp"

namespace mkmr::media {

// Reads a list such as "1280x720/yuv420p|640x360/gray" or "48000/stereo/s16". The formats have no time base yet.
std::vector<TrackFormat> parse_specs(AVMediaType type, std::string_view list);

// The options that declare exactly these tracks, such as "v=1280x720/yuv420p:a=48000/stereo/s16".
std::string options_for(std::span<const ReceivedTrack> tracks);

// Escapes a value twice over, as a filter graph needs it.
std::string escape_for_graph(std::string_view value);

}  // namespace mkmr::media
