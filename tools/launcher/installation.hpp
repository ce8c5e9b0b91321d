#pragma once

// Finds mkmr's private files and the system's programs, and has those programs load mkmr's libraries.

#include <optional>
#include <string>

namespace mkmr::launcher {

// The folder that holds this file. Both paths are tried from the program's own folder, so that an installed tree can be
// moved: `installed` below mkmr's private folder, and `built` in a build.
std::string find_private_folder(const std::string& file, const std::string& installed, const std::string& built);

// On the path.
std::optional<std::string> find_program(const std::string& name);

// These change the environment, for the programs that are started from here on.
void add_library_folder(const std::string& folder);
void preload_formats(bool needed);

}  // namespace mkmr::launcher
