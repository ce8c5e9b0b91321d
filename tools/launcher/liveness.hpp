#pragma once

#include "tools/launcher/arguments/command_line.hpp"

namespace mkmr::launcher {

// Whether frames come or must go at the pace of the clock. It looks at the kind of each input file.
bool is_live(const CommandLine& line);

// Whether it comes at the pace of the clock.
bool is_live_input(const File& input);

}  // namespace mkmr::launcher
