#pragma once

// The text of mkmrenc's options for its encoders.

#include <string_view>
#include <vector>

#include "filter/send/input/quality.hpp"

namespace mkmr::media {

struct QualityLists {
  std::string_view codecs;
  std::string_view bit_rates;
  std::string_view options;  // each NAME=VALUE:NAME=VALUE
};

// One quality for each of `inputs`. A list is separated by '|', and a single value serves all that are encoded.
std::vector<Quality> parse_qualities(AVMediaType type, const QualityLists& lists, std::size_t inputs);

}  // namespace mkmr::media
