#pragma once

// Titles, other tags and chapters. They travel in the descriptions of tracks, and so are encrypted.

#include "filter/media/host.hpp"
#include "filter/media/track_format.hpp"

namespace mkmr::media {

// Both leave out what a muxer writes by itself, and with a warning what is too large to repeat for late joiners.
Tags read_tags(const AVStream& stream, const std::string& name, const Warn& warn);
// `offset` moves the chapters, in microseconds.
FileTags read_tags(const AVFormatContext& container, std::int64_t offset, const std::string& name, const Warn& warn);

// Adds a stream with all that the format says. The first that has the tags or the chapters of a file gives them to the
// container.
AVStream& new_stream(AVFormatContext& container, const TrackFormat& format);

}  // namespace mkmr::media
