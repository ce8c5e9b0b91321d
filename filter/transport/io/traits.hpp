#pragma once

// How an input or an output behaves in time, by what it is. It needs no FFmpeg, so that the launcher decides alike.

#include <optional>
#include <string_view>

namespace mkmr::media {

struct Traits {
  bool may_stall = false;  // its data may stop for a while
  bool seekable = false;
  bool paced = false;  // its data comes at the pace of the clock, so it is coded with low delay

  // A web server may hold a recording or a live feed, and only the length of what it sends tells which.
  [[nodiscard]] Traits once_open(bool has_length) const {
    return {may_stall, seekable, paced || (may_stall && !has_length)};
  }
};

// These take a name as FFmpeg does. "-" is the descriptor `standard`.
Traits traits_of(std::string_view url, int standard);
std::optional<int> descriptor_of(std::string_view url, int standard);
// The name without FFmpeg's "file:".
std::string_view path_of(std::string_view url);
bool is_network_url(std::string_view url);
bool is_datagram_protocol(std::string_view protocol);
// Nothing holds datagrams back, so such an output makes a broadcast of files live. No other does by itself.
bool is_datagram_url(std::string_view url);

}  // namespace mkmr::media
