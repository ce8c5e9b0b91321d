#include "tools/launcher/installation.hpp"

#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "filter/libavformat/player_report.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::launcher {
namespace {

namespace fs = std::filesystem;

std::string environment(const char* name, const char* otherwise = "") {
  const char* value = std::getenv(name);
  return value != nullptr ? value : otherwise;
}

bool is_regular(const fs::path& name) {
  std::error_code ignored;
  return fs::is_regular_file(name, ignored);
}

}  // namespace

std::string find_private_folder(const std::string& file, const std::string& installed, const std::string& built) {
  std::error_code error;
  const fs::path here = fs::read_symlink("/proc/self/exe", error).parent_path();
  if (error) throw Error("cannot find the program's own folder: " + error.message(), "mount /proc");
  for (const fs::path& folder : {here / MKMR_INSTALLED / installed, here / built}) {
    if (is_regular(folder / file)) return folder;
  }
  throw Error("mkmr's " + file + " is missing", "build and install mkmr again");
}

std::optional<std::string> find_program(const std::string& name) {
  const std::string folders = environment("PATH", "/usr/local/bin:/usr/bin:/bin");
  for (const std::string_view folder : split(folders, ':')) {
    const fs::path binary = fs::path(folder.empty() ? "." : folder) / name;
    if (is_regular(binary) && access(binary.c_str(), X_OK) == 0) return binary.string();
  }
  return std::nullopt;
}

void add_library_folder(const std::string& folder) {
  const std::string others = environment("LD_LIBRARY_PATH");
  setenv("LD_LIBRARY_PATH", (others.empty() ? folder : folder + ":" + others).c_str(), 1);
}

// By its name alone, since LD_PRELOAD cannot hold a path with blanks. A sanitizer's runtime must stay first.
void preload_formats(bool needed) {
  const std::string library = "libmkmr-formats.so";
  add_library_folder(find_private_folder(library, "formats", "../filter/libavformat"));
  const std::string others = environment("LD_PRELOAD");
  setenv("LD_PRELOAD", (others.empty() ? library : others + ":" + library).c_str(), 1);
  needed ? setenv(process::kNeedsFormats, "1", 1) : unsetenv(process::kNeedsFormats);
}

}  // namespace mkmr::launcher
