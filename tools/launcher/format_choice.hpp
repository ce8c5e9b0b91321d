#pragma once

// Has a program use the muxer or the demuxer wherever one of their options is given. Left alone, FFmpeg would go by the
// name, ignore the option, and write a .ts file in clear.

#include <string>
#include <vector>

#include "tools/launcher/arguments/rewriting.hpp"

namespace mkmr::launcher {

// For ffmpeg. Throws a Refusal where an option would not encrypt what it was meant for.
void choose_formats(Rewriting& rewriting);

// Whether a broadcast may have streams of several inputs, which the muxer must then be able to tell apart.
bool marks_inputs(const CommandLine& line);

// For ffplay and ffprobe, which have one input.
std::vector<std::string> choose_demuxer(std::vector<std::string> arguments);

// Takes --mkmr-key=FILE and the like, which then hold for all files.
std::vector<std::string> choose_demuxer_in_mpv(std::vector<std::string> arguments);

// Whether arguments that have been through one of these name the muxer or the demuxer.
bool needs_formats(const std::vector<std::string>& arguments);

}  // namespace mkmr::launcher
