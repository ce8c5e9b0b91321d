#pragma once

// Stops the commands that would send media in clear beside the carrier, or destroy it where the filter cannot see.

#include <string>
#include <vector>

#include "mkmr/error.hpp"
#include "tools/launcher/command_line.hpp"

namespace mkmr::launcher {

class Refusal : public Error {
  using Error::Error;
};

struct GuardedCommand {
  std::vector<std::string> arguments;  // those given, with the options that make them safe
  std::vector<std::string> warnings;
};

// `line` is the reading of `arguments`. Throws a Refusal.
GuardedCommand guard(const CommandLine& line, const std::vector<std::string>& arguments);

}  // namespace mkmr::launcher
