#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace mkmr::cli {

// The names of the key files that a roster asks for in `folder`, without ".key" and each once. It takes the column
// "key", or else "name", or else the first. Throws for a name that would leave the folder, or that two people have.
std::vector<std::string> names_in_roster(std::string_view content, const std::string& roster_path,
                                         const std::string& folder);

}  // namespace mkmr::cli
