#include <filesystem>
#include <iomanip>

#include "filter/lists/list_rows.hpp"
#include "filter/lists/roster.hpp"
#include "filter/transport/link/output.hpp"
#include "mkmr/key.hpp"
#include "tools/command/common/console.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

class Keygen : public Subcommand {
 public:
  Keygen()
      : Subcommand("keygen", "Make a key file for each name",
                   "  mkmr keygen alice bob            # alice.key, bob.key\n"
                   "  mkmr keygen -o keys --count 100  # keys/key001.key to keys/key100.key\n"
                   "  mkmr keygen --names roster.csv -o keys\n"
                   "  mkmr keygen --show keys/*.key") {}

  void declare(Arguments& arguments) override {
    arguments.texts("names", names_, "Each gets NAME.key");
    arguments.text("-o,--output", folder_, "The folder to write to");
    arguments.number("--count", count_, 1, 100000, "Make this many numbered keys for each name");
    arguments.text("--names", roster_, "A text or CSV file with names, of which those without a key get one");
    arguments.flag("--show", show_, "Make none, but print the fingerprints of these key files");
  }

  // Makes all of the keys or none.
  Status run() override {
    if (show_) return show_fingerprints();
    const std::vector<std::string> paths = roster_.empty() ? key_paths() : missing_key_paths();
    if (paths.empty()) {
      note("each name has a key already");
      return Status::kDone;
    }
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
    report().add("files", paths);
    note(concat("wrote ", paths.front(), made == 1 ? "" : concat(" and ", counted(made - 1, "more key"))));
    return Status::kDone;
  }

 private:
  [[nodiscard]] Status show_fingerprints() const {
    if (names_.empty() || count_ || !roster_.empty())
      throw UsageError("--show takes key files, and nothing else", "try 'mkmr keygen --show alice.key'");
    Json list = Json::array();
    for (const std::string& path : names_) {
      const std::string fingerprint = Key::load(path).fingerprint();
      report().text(concat(fingerprint, "  ", one_line(path), "\n"));
      list.push_back({{"file", without_known_secrets(path)}, {"fingerprint", fingerprint}});
    }
    report().add("keys", list);
    return Status::kDone;
  }

  [[nodiscard]] std::vector<std::string> missing_key_paths() const {
    if (!names_.empty() || count_)
      throw UsageError("--names takes no other names, and no --count", "put them in the roster");
    const Secret<char> content = read_small_file(roster_, "roster", kMaxListBytes);
    std::vector<std::string> paths;
    for (const std::string& person : names_in_roster({content.data(), content.size()}, roster_, folder_)) {
      const std::filesystem::path path = std::filesystem::path(folder_) / (person + ".key");
      std::error_code ignored;
      if (!std::filesystem::exists(std::filesystem::symlink_status(path, ignored))) paths.push_back(path);
    }
    return paths;
  }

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
  std::string roster_;
  bool show_ = false;
  std::string folder_;
  std::optional<std::size_t> count_;
};

}  // namespace

std::unique_ptr<Subcommand> keygen_command() { return std::make_unique<Keygen>(); }

}  // namespace mkmr::cli
