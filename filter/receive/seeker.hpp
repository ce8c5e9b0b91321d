#pragma once

#include <cstdint>
#include <optional>

#include "filter/transport/url.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr::media {

struct Place {
  std::int64_t offset = 0;             // in bytes
  std::optional<std::int64_t> origin;  // as origin_of() gives it for the recording's first item
};

// Finds by bisection a late place from which a receiver has every track going `seconds` into the recording. It is the
// start unless the recording is a bare file, and never after a restart of the sender, whose timestamps begin anew.
Place find_place(const Url& url, const Key& key, DecryptorOptions options, double seconds);

}  // namespace mkmr::media
