#pragma once

#include <cstdint>
#include <optional>

#include "filter/receive/receiver.hpp"

namespace mkmr::media {

struct SeekPoint {
  std::int64_t offset = 0;             // in bytes
  std::optional<std::int64_t> origin;  // as origin_of() gives it for the recording's first item
};

// Finds by bisection a late place from which a receiver has every track going `seconds` into the recording. It is the
// start unless the recording is a bare file, and never after a restart of the sender, whose timestamps begin anew.
SeekPoint find_seek_point(const Url& url, const Key& key, ReceiverOptions options, double seconds);

}  // namespace mkmr::media
