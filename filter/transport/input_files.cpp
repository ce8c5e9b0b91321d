#include "filter/transport/input_files.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <fstream>
#include <sstream>

#include "filter/transport/playlist.hpp"

namespace mkmr::media {
namespace {

// Empty unless it is a regular file.
std::optional<std::pair<dev_t, ino_t>> identity_of(const Url& url, int standard_stream) {
  struct stat status {};
  const int result = url.is_standard_stream() ? fstat(standard_stream, &status) : stat(url.path().c_str(), &status);
  if (result != 0 || !S_ISREG(status.st_mode)) return std::nullopt;
  return std::pair(status.st_dev, status.st_ino);
}

}  // namespace

InputFiles::InputFiles(std::span<const std::string> inputs) {
  for (const std::string& input : inputs) add(input, 0);
}

// NOLINTNEXTLINE(misc-no-recursion): the depth is bounded
void InputFiles::add(const std::string& input, int depth) {
  constexpr int kDeepest = 3;
  if (depth > kDeepest) return;
  const Url url(input, Url::Direction::kRead);
  if (url.protocol() == "concat") {
    for (const std::string_view part : split(std::string_view(input).substr(input.find(':') + 1), '|'))
      add(std::string(part), depth + 1);
  }
  const auto identity = identity_of(url, STDIN_FILENO);
  if (!identity || !files_.insert(*identity).second || !url.is_playlist()) return;
  std::ostringstream text;
  text << std::ifstream(url.path()).rdbuf();
  const Playlist playlist = Playlist::parse(text.str()).value_or(Playlist{});
  for (const Playlist::Entry& entry : playlist.entries) add(beside(url, entry.uri), depth + 1);
}

void InputFiles::check_apart(const Url& output) const {
  if (const auto identity = identity_of(output, STDOUT_FILENO); identity && files_.contains(*identity))
    throw Error("the output, " + output.quoted() + ", is also an input", "write to another file");
}

}  // namespace mkmr::media
