#pragma once

// Titles, other tags and chapters. They travel in the descriptions of tracks, and so are encrypted.

#include "filter/media/host.hpp"
#include "filter/media/track_format.hpp"

namespace mkmr::media {

// Both leave out what a muxer writes by itself, and with a warning what is too large to repeat for late joiners.
Tags read_tags(const AVStream& stream, const std::string& name, const Warn& warn);
// `offset` moves the chapters, in microseconds.
FileTags read_tags(const AVFormatContext& container, std::int64_t offset, const std::string& name, const Warn& warn);

// Keeps the chapters of that part, in microseconds, and counts their times from its start. The first may begin before
// it.
void cut_chapters(FileTags& file, std::int64_t start, std::int64_t length);

// ffmpeg gives a muxer the tags and chapters of one input at most. But it copies the tags of streams, so this marks
// each stream of an input with where that input's are kept.
void mark_streams(AVFormatContext& input);
// Empty for a stream without a mark.
std::string mark_of(const AVStream& stream);
// Adds those of the stream's own input to the output's, as far as the launcher has asked for them.
FileTags with_input_tags(FileTags file, const AVFormatContext& output, const AVStream& stream, const Warn& warn);

// Adds a stream with all that the format says. The first that has the tags or the chapters of a file gives them to the
// container.
AVStream& new_stream(AVFormatContext& container, const TrackFormat& format);

}  // namespace mkmr::media
