#pragma once

// The side data that travels, encrypted, with a track, a packet or a frame.

#include <cstdint>
#include <string>
#include <vector>

#include "filter/media/track_format.hpp"
#include "mkmr/support/varint.hpp"

namespace mkmr::media {

inline constexpr const char* kDisplayMatrix = "display_matrix";

// The names of side data that could not be taken along.
using LeftOut = std::vector<std::string>;

// A track has all the side data of its stream. Of a frame's it has what lasts, such as rotation and static HDR.
void read_side_data(const AVStream& stream, TrackFormat& format);
void read_side_data(const AVFrame& frame, TrackFormat& format);
// Both leave out what this FFmpeg cannot read.
void write_side_data(const TrackFormat& format, AVStream& stream);
void write_side_data(const TrackFormat& format, AVFrame& frame);
void clear_side_data(AVStream& stream);
// For a decoded frame: adds the track's, and drops what has come both in the packet and in its side data.
void complete_side_data(const TrackFormat& format, AVFrame& frame);
// Drops what is true only of the compressed stream.
void forget_coded_side_data(TrackFormat& format);

// What read_side_data() and write_side_data() pass over.
LeftOut side_data_left_out(const AVStream& stream);
LeftOut side_data_left_out(const TrackFormat& format);

// These append items as docs/reference/format.md has them. Those of a frame are its metadata, and the side data that
// `format` does not hold already.
void put_side_data(const AVPacket& packet, Buffer& out, LeftOut& left_out);
void put_side_data(const AVFrame& frame, const TrackFormat& format, Buffer& out, LeftOut& left_out);
// These read items up to a zero byte.
void take_side_data(VarintReader& reader, AVPacket& packet, LeftOut& left_out);
void take_side_data(VarintReader& reader, AVFrame& frame, LeftOut& left_out);
// The names of the items that put_side_data() has written.
LeftOut side_data_names(Bytes items);

// Takes over the extradata that a packet brings, and returns whether that is a change.
bool adopt_extradata(const AVPacket& packet, TrackFormat& format);

// Has a decoder drop at least this many samples from the start and the end of a packet's sound.
void skip_samples(AVPacket& packet, std::int64_t first, std::int64_t last);

}  // namespace mkmr::media
