#pragma once

// Frames and packets as records, and back.

#include <cstddef>

#include "filter/media/side_data.hpp"
#include "filter/media/track_format.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/record.hpp"

namespace mkmr::media {

// The format itself, unless the profile needs narrower pixels or samples.
TrackFormat nearest_format(TrackFormat format, Profile profile);
// Throws if the profile cannot carry the format.
Track to_track(const TrackFormat& format, Profile profile);

// The bytes of one picture, or of one sample on all channels.
std::size_t unit_bytes(const TrackFormat& format);

// The picture or the sound alone. `memory` is used again if it is large enough.
Record to_record(const AVFrame& frame, const TrackFormat& format, std::vector<std::uint8_t> memory = {});
// The same without a copy, for a picture that has no side data and whose lines lie end to end, as those of raw input
// do.
std::optional<SharedRecord> record_in_place(const AVFrame& frame, const TrackFormat& format);
// Adds the frame's metadata and side data to its record, if the profile has room for them.
void append_side_data(const AVFrame& frame, const TrackFormat& format, Profile profile, Record& record,
                      LeftOut& left_out);
Record to_record(const AVPacket& packet, LeftOut& left_out);

// Takes off what append_side_data() has added, for take_side_data(). Empty if any of it is lost. The gaps shrink with
// the record.
Buffer split_side_data(Record& record, std::vector<Gap>& gaps);
// The record's size must suit the format.
Frame to_frame(const Record& record, const TrackFormat& format);
// The same without a copy. Null unless it is a picture whose lines are aligned, with room after it for FFmpeg to read.
Frame frame_in_place(const std::shared_ptr<const Record>& record, const TrackFormat& format);
// Null if the record is malformed. The packet takes over its bytes.
Packet to_packet(Record record, LeftOut& left_out);

}  // namespace mkmr::media
