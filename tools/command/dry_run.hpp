#pragma once

#include <ostream>

#include "filter/send/send_session.hpp"

namespace mkmr::cli {

// Tries the keys and the inputs that are files, and prints who would get what. It opens no link, and sends nothing.
void print_dry_run(std::span<const media::Pair> pairs, const BroadcasterOptions& options, const ParityOptions& fec,
                   bool live, std::ostream& out);

}  // namespace mkmr::cli
