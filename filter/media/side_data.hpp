#pragma once

// The side data that travels, encrypted, with a track or a packet.

#include <cstdint>
#include <string>
#include <vector>

#include "filter/media/track_format.hpp"
#include "mkmr/support/varint.hpp"

namespace mkmr::media {

inline constexpr const char* kDisplayMatrix = "display_matrix";

// Rotation and static HDR properties.
void read_side_data(const AVStream& stream, TrackFormat& format);
void read_side_data(const AVFrame& frame, TrackFormat& format);
void write_side_data(const TrackFormat& format, AVStream& stream);
void write_side_data(const TrackFormat& format, AVFrame& frame);

// What a viewer could miss among the frame's other side data.
std::vector<std::string> side_data_left_out(const AVFrame& frame);

// Takes over the extradata that a packet brings, and returns whether that is a change.
bool adopt_extradata(const AVPacket& packet, TrackFormat& format);

// Has a decoder drop at least this many samples from the start and the end of a packet's sound.
void skip_samples(AVPacket& packet, std::int64_t first, std::int64_t last);

void put_side_data(const AVPacket& packet, std::vector<std::uint8_t>& out);
void take_side_data(VarintReader& reader, AVPacket& packet);

}  // namespace mkmr::media
