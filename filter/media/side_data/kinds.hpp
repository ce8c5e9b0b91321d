#pragma once

// FFmpeg's kinds of side data, by the numbers and names of docs/reference/format.md.

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

namespace mkmr::media {

inline constexpr int kNoSideData = -1;

struct SideDataKind {
  std::string_view name;
  // This FFmpeg's AVPacketSideDataType, which streams use too, and its AVFrameSideDataType. Either may be kNoSideData.
  int in_packet;
  int in_frame;
  // FFmpeg trusts side data, which comes here from another machine and perhaps another version. This says whether
  // FFmpeg can safely read the value, which it first pads or cuts where a structure has only grown at its end.
  bool (*fit)(std::vector<std::uint8_t>& value);
};

// A kind's number is its place here, from 1 on.
std::span<const SideDataKind> side_data_kinds();

// Null for a kind that does not travel.
const SideDataKind* kind_named(std::string_view name);
const SideDataKind* kind_in_packet(int type);
const SideDataKind* kind_in_frame(int type);

// Whether that type of packet side data speaks of the container, link or encoder that the packet has left behind.
bool is_of_the_source(int type);

}  // namespace mkmr::media
