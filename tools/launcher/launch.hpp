#pragma once

// Runs one of the system's FFmpeg programs with the libavfilter that has mkmrenc and mkmrdec in it.

#include <string>
#include <vector>

namespace mkmr::launcher {

struct Target {
  std::string program;
  std::string library;    // the drop-in's file name
  std::string installed;  // its folder, from the launcher's own, so that an installed tree can be moved
};

// Returns only if the program cannot or must not run, with the exit status.
int launch(const Target& target, std::vector<std::string> arguments);

}  // namespace mkmr::launcher
