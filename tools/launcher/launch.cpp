#include "tools/launcher/launch.hpp"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <cstdio>
#include <cstdlib>
#include <filesystem>

#include "filter/media/input_marks.hpp"
#include "filter/transport/io/traits.hpp"
#include "mkmr/support/secret_hider.hpp"
#include "mkmr/support/text.hpp"
#include "tools/launcher/format_choice.hpp"
#include "tools/launcher/guard.hpp"
#include "tools/launcher/installation.hpp"
#include "tools/launcher/liveness.hpp"
#include "tools/process/protection.hpp"

namespace mkmr::launcher {
namespace {

// Closes the file.
std::string read_all(int file) {
  std::string content;
  std::array<char, 65536> piece;
  for (ssize_t got = 0; (got = read(file, piece.data(), piece.size())) > 0;) content.append(piece.data(), got);
  close(file);
  return content;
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

std::string keep_script(const std::string& text) {
  const int copy = memfd_create("script", 0);
  if (copy < 0 || write(copy, text.data(), text.size()) != std::ssize(text))
    throw Error("cannot keep a script: " + system_message(errno), "give the graph on the command line");
  return concat("/proc/self/fd/", copy);
}

// A pipe can be read only once, so `argument` then comes to name a copy. A missing file is for ffmpeg to report.
std::string read_script(std::string& argument) {
  const bool is_descriptor = argument.starts_with("pipe:") || argument == "fd:";
  if (!is_descriptor && !argument.starts_with("file:") && argument.find("://") != std::string::npos) {
    throw Refusal("a script at a URL cannot be checked for streams that go out in clear",
                  "save it to a file, and name that");
  }
  const std::string name(media::path_of(argument));
  const int file =
      is_descriptor ? dup(media::descriptor_of(argument, STDIN_FILENO).value()) : open(name.c_str(), O_RDONLY);
  if (file < 0) return {};
  std::string text = read_all(file);
  if (std::error_code ignored; is_descriptor || !std::filesystem::is_regular_file(name, ignored))
    argument = keep_script(text);
  return text;
}

std::vector<std::string> with_filters(const Target& target, const std::string& binary,
                                      std::vector<std::string> arguments) {
  const std::string folder = find_private_folder(target.library, "", "../filter");
  check_abi(binary, target.library);
  if (target.program == "ffmpeg") {
    const CommandLine line = parse_command_line(arguments, [&](std::size_t at) { return read_script(arguments[at]); });
    // Tracing the graph opens the filters already.
    setenv("MKMR_LIVE", is_live(line) ? "1" : "0", 0);
    arguments = guard(line, arguments, std::bind_front(trace_graph, folder + "/" + target.library), keep_script);
    if (marks_inputs(parse_command_line(arguments, [](std::size_t) { return ""; })))
      setenv(media::kMarksInputs, "1", 1);
  } else {
    arguments = choose_demuxer(std::move(arguments));
  }
  setenv("MKMR_LIVE", "0", 0);
  add_library_folder(folder);
  return arguments;
}

// The program would fetch the page, and repeat the link with its key in the error.
void refuse_viewers_link(const std::string& argument) {
  const std::size_t fragment = argument.find('#', argument.find("://"));
  if (fragment == std::string::npos) return;
  if (const std::string rest = argument.substr(fragment); without_keys(rest) != rest)
    throw Refusal("an invitation is for a browser", "give the broadcast's own address, and the key as a file");
}

[[noreturn]] void run(const Target& target, std::vector<std::string> arguments) {
  std::ranges::for_each(arguments, refuse_viewers_link);
  const bool is_mpv = target.program == "mpv";
  const std::string package = is_mpv ? "mpv" : "ffmpeg";
  std::string binary = find_program(target.program).value_or("");
  if (binary.empty()) throw Error(target.program + " is not installed", "install the " + package + " package");
  arguments = is_mpv ? choose_demuxer_in_mpv(std::move(arguments)) : with_filters(target, binary, std::move(arguments));
  preload_formats(needs_formats(arguments));

  std::vector<char*> words = {binary.data()};
  for (std::string& argument : arguments) words.push_back(argument.data());
  words.push_back(nullptr);
  execv(binary.c_str(), words.data());
  throw Error(concat("cannot run ", binary, ": ", system_message(errno)), "install the " + package + " package again");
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
  }
  return 1;
}

}  // namespace mkmr::launcher
