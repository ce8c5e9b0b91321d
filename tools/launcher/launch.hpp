#pragma once

// Runs one of the system's FFmpeg programs with mkmr's muxer, demuxer and filters, or mpv with the demuxer.

#include <string>
#include <vector>

namespace mkmr::launcher {

struct Target {
  std::string program;
  std::string library;  // the drop-in's file name
};

// Returns only if the program cannot or must not run, with the exit status.
int launch(const Target& target, std::vector<std::string> arguments);

}  // namespace mkmr::launcher
