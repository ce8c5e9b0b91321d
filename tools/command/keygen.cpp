#include <filesystem>
#include <iomanip>

#include "filter/transport/output.hpp"
#include "mkmr/key.hpp"
#include "tools/command/commands.hpp"
#include "tools/command/console.hpp"

namespace mkmr::cli {
namespace {

std::vector<std::string> paths_for(const KeygenOptions& options) {
  if (options.names.empty() && !options.count) throw UsageError("no name is given", "try 'mkmr keygen alice bob'");
  std::vector<std::string> paths;
  for (std::string name : options.names.empty() ? std::vector<std::string>{"key"} : options.names) {
    if (name.ends_with(".key")) name.resize(name.size() - 4);
    if (name.empty() || name.ends_with('/')) throw UsageError("a name is empty", "try 'mkmr keygen alice bob'");
    const std::string stem = std::filesystem::path(options.folder) / name;
    if (!options.count) paths.push_back(stem + ".key");
    const auto digits = static_cast<int>(std::to_string(options.count.value_or(0)).size());
    for (std::size_t i = 1; i <= options.count.value_or(0); ++i) {
      paths.push_back(concat(stem, std::setfill('0'), std::setw(digits), i, ".key"));
    }
  }
  return paths;
}

}  // namespace

// Makes all of the keys or none.
Status run(const KeygenOptions& options) {
  const std::vector<std::string> paths = paths_for(options);
  if (!options.folder.empty()) media::make_folder(options.folder);
  std::size_t made = 0;
  try {
    for (; made < paths.size(); ++made) {
      if (interrupted()) throw Error("stopped; no key was kept");
      Key::generate().save(paths[made]);
    }
  } catch (const Error&) {
    while (made > 0) std::filesystem::remove(paths[--made]);
    throw;
  }
  note(concat("wrote ", paths.front(), made == 1 ? "" : concat(" and ", counted(made - 1, "more key"))));
  return Status::kDone;
}

}  // namespace mkmr::cli
