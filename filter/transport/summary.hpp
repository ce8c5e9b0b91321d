#pragma once

#include <string>

#include "mkmr/decryptor.hpp"

namespace mkmr::media {

// Such as "120 clean, 3 repaired, 1 lost; the end is missing".
std::string summary_of(const Statistics& statistics);

}  // namespace mkmr::media
