#pragma once

#include <string>

#include "mkmr/decryptor.hpp"

namespace mkmr::media {

// Only a recipient can tell a change of recipients from a restart.
enum class Observer { kRecipient, kWithoutKey };

// Such as "120 clean, 3 repaired, 1 lost; the end is missing".
std::string summary_of(const Statistics& statistics, Observer observer);

}  // namespace mkmr::media
