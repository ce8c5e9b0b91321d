#include <filesystem>
#include <iomanip>

#include "filter/transport/output.hpp"
#include "mkmr/key.hpp"
#include "tools/command/console.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

struct KeygenOptions {
  std::vector<std::string> names;
  std::string folder;
  std::optional<std::size_t> count;
};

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

// Makes all of the keys or none.
Status run_keygen(const KeygenOptions& options) {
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

class Keygen : public Subcommand {
 public:
  Keygen()
      : Subcommand("keygen", "Make a key file for each name",
                   "  mkmr keygen alice bob            # alice.key, bob.key\n"
                   "  mkmr keygen -o keys --count 100  # keys/key001.key to keys/key100.key") {}

  void declare(Arguments& arguments) override {
    arguments.texts("names", options_.names, "Each gets NAME.key");
    arguments.text("-o,--output", options_.folder, "The folder to write to");
    arguments.number("--count", options_.count, 1, 100000, "Make this many numbered keys for each name");
  }
  Status run() override { return run_keygen(options_); }

 private:
  KeygenOptions options_;
};

}  // namespace

std::unique_ptr<Subcommand> keygen_command() { return std::make_unique<Keygen>(); }

}  // namespace mkmr::cli
