#include <filesystem>
#include <iomanip>

#include "filter/transport/output.hpp"
#include "mkmr/key.hpp"
#include "tools/command/console.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

class Keygen : public Subcommand {
 public:
  Keygen()
      : Subcommand("keygen", "Make a key file for each name",
                   "  mkmr keygen alice bob            # alice.key, bob.key\n"
                   "  mkmr keygen -o keys --count 100  # keys/key001.key to keys/key100.key") {}

  void declare(Arguments& arguments) override {
    arguments.texts("names", names_, "Each gets NAME.key");
    arguments.text("-o,--output", folder_, "The folder to write to");
    arguments.number("--count", count_, 1, 100000, "Make this many numbered keys for each name");
  }

  // Makes all of the keys or none.
  Status run() override {
    const std::vector<std::string> paths = key_paths();
    if (!folder_.empty()) media::make_folder(folder_);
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

 private:
  [[nodiscard]] std::vector<std::string> key_paths() const {
    if (names_.empty() && !count_) throw UsageError("no name is given", "try 'mkmr keygen alice bob'");
    std::vector<std::string> paths;
    for (std::string given : names_.empty() ? std::vector<std::string>{"key"} : names_) {
      if (given.ends_with(".key")) given.resize(given.size() - 4);
      if (given.empty() || given.ends_with('/')) throw UsageError("a name is empty", "try 'mkmr keygen alice bob'");
      const std::string stem = std::filesystem::path(folder_) / given;
      if (!count_) paths.push_back(stem + ".key");
      const auto digits = static_cast<int>(std::to_string(count_.value_or(0)).size());
      for (std::size_t i = 1; i <= count_.value_or(0); ++i) {
        paths.push_back(concat(stem, std::setfill('0'), std::setw(digits), i, ".key"));
      }
    }
    return paths;
  }

  std::vector<std::string> names_;
  std::string folder_;
  std::optional<std::size_t> count_;
};

}  // namespace

std::unique_ptr<Subcommand> keygen_command() { return std::make_unique<Keygen>(); }

}  // namespace mkmr::cli
