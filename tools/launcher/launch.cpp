#include "tools/launcher/launch.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "mkmr/support/secret_hider.hpp"
#include "mkmr/support/text.hpp"
#include "tools/launcher/guard.hpp"
#include "tools/launcher/liveness.hpp"
#include "tools/process/protection.hpp"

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

// Closes the file.
std::string read_all(int file) {
  std::string content;
  std::array<char, 65536> piece;
  for (ssize_t got = 0; (got = read(file, piece.data(), piece.size())) > 0;) content.append(piece.data(), got);
  close(file);
  return content;
}

fs::path find_drop_in(const Target& target) {
  const fs::path here = fs::read_symlink("/proc/self/exe").parent_path();
  for (const fs::path& folder : {here / target.installed, here / "../filter"}) {
    if (is_regular(folder / target.library)) return folder;
  }
  throw Error("mkmr's " + target.library + " is missing", "build and install mkmr again");
}

std::string find_program(const std::string& program) {
  const std::string folders = environment("PATH", "/usr/local/bin:/usr/bin:/bin");
  for (const std::string_view folder : split(folders, ':')) {
    const fs::path binary = fs::path(folder.empty() ? "." : folder) / program;
    if (is_regular(binary) && access(binary.c_str(), X_OK) == 0) return binary;
  }
  throw Error(program + " is not installed", "install the ffmpeg package");
}

void check_abi(const std::string& binary, const std::string& library) {
  const std::string content = read_all(open(binary.c_str(), O_RDONLY));
  if (content.find(library) != std::string::npos) return;
  constexpr std::string_view kStem = "libavfilter.so.";
  const std::size_t at = content.find(kStem);
  const std::string found = at == std::string::npos
                                ? "no shared libavfilter"
                                : content.substr(at, content.find_first_not_of("0123456789", at + kStem.size()) - at);
  throw Error(
      concat("mkmr was built for ", library, ", and ", binary, " uses ", found),
      "rebuild mkmr for this FFmpeg: in its source, run 'rm -rf build && tools/build.sh', and install it again");
}

// A pipe can be read only once, so `argument` then comes to name a copy. A missing file is for ffmpeg to report.
std::string read_script(std::string& argument) {
  const bool is_descriptor = argument.starts_with("pipe:") || argument == "fd:";
  if (!is_descriptor && !argument.starts_with("file:") && argument.find("://") != std::string::npos) {
    throw Refusal("a script at a URL cannot be checked for streams that go out in clear",
                  "save it to a file, and name that");
  }
  const std::string name = argument.substr(is_descriptor || argument.starts_with("file:") ? argument.find(':') + 1 : 0);
  const int file = is_descriptor ? dup(std::atoi(name.c_str())) : open(name.c_str(), O_RDONLY);
  if (file < 0) return {};
  std::string text = read_all(file);
  if (is_descriptor || !is_regular(name)) {
    const int copy = memfd_create("script", 0);
    if (copy < 0 || write(copy, text.data(), text.size()) != std::ssize(text)) {
      throw Error("cannot keep a script from a pipe: " + system_message(errno), "save it to a file, and name that");
    }
    argument = concat("/proc/self/fd/", copy);
  }
  return text;
}

[[noreturn]] void run(const Target& target, std::vector<std::string> arguments) {
  const std::string folder = find_drop_in(target);
  std::string binary = find_program(target.program);
  check_abi(binary, target.library);

  bool live = false;
  if (target.program == "ffmpeg") {
    const CommandLine line = parse_command_line(arguments, [&](std::size_t at) { return read_script(arguments[at]); });
    arguments = guard(line, arguments, std::bind_front(trace_graph, folder + "/" + target.library));
    live = is_live(line);
  }
  setenv("MKMR_LIVE", live ? "1" : "0", 0);
  const std::string others = environment("LD_LIBRARY_PATH");
  setenv("LD_LIBRARY_PATH", (others.empty() ? folder : folder + ":" + others).c_str(), 1);

  std::vector<char*> words = {binary.data()};
  for (std::string& argument : arguments) words.push_back(argument.data());
  words.push_back(nullptr);
  execv(binary.c_str(), words.data());
  throw Error(concat("cannot run ", binary, ": ", system_message(errno)), "install the ffmpeg package again");
}

}  // namespace

int launch(const Target& target, std::vector<std::string> arguments) {
  process::hold_closed_descriptors(arguments);
  process::forbid_core_dumps();
  SecretHider secrets;
  for (const std::string& argument : arguments) secrets.learn(argument);
  const auto report = [&](const char* cause, const char* hint) {
    std::fprintf(stderr, "mkmr-%s: error: %s\nhint: %s\n", target.program.c_str(), secrets.hide(cause).c_str(),
                 secrets.hide(hint).c_str());
  };
  try {
    run(target, std::move(arguments));
  } catch (const Refusal& refusal) {
    report(refusal.what(), refusal.hint());
    return 2;
  } catch (const Error& error) {
    report(error.what(), error.hint());
  } catch (const fs::filesystem_error& error) {
    report(error.what(), "mount /proc, where the launcher finds its own folder");
  }
  return 1;
}

}  // namespace mkmr::launcher
