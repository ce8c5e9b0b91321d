#include "filter/transport/io/input_files.hpp"

#include <sys/stat.h>
#include <unistd.h>

#include <sstream>

#include "filter/transport/io/playlist.hpp"

namespace mkmr::media {
namespace {

// Empty unless it is a regular file.
std::optional<std::pair<dev_t, ino_t>> identity_of(const Url& url, int standard_stream) {
  struct stat status {};
  const int result = url.is_standard_stream() ? fstat(standard_stream, &status) : stat(url.path().c_str(), &status);
  if (result != 0 || !S_ISREG(status.st_mode)) return std::nullopt;
  return std::pair(status.st_dev, status.st_ino);
}

// The files that a playlist or a script for FFmpeg's concat demuxer names.
std::vector<std::string> parts_of(const Url& url) {
  if (!url.is_playlist() && !url.is_concat_script()) return {};
  const std::string text = url.local_text();
  if (const auto playlist = Playlist::parse(text)) return playlist->uris();
  std::vector<std::string> names;
  for (const std::string_view line : split(text, '\n')) {
    std::istringstream words{std::string(line)};
    std::string word;
    if (!(words >> word) || word != "file" || !std::getline(words, word)) continue;
    const char* rest = word.c_str();
    const std::unique_ptr<char, decltype(&av_free)> name(allocated(av_get_token(&rest, " \t\r")), av_free);
    names.emplace_back(name.get());
  }
  return names;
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
  if (!identity || !files_.insert(*identity).second) return;
  for (const std::string& name : parts_of(url)) add(url.beside(name).for_ffmpeg(), depth + 1);
}

void InputFiles::check_apart(const Url& output) const {
  if (const auto identity = identity_of(output, STDOUT_FILENO); identity && files_.contains(*identity))
    throw Error("the output, " + output.quoted() + ", is also an input", "write to another file");
}

}  // namespace mkmr::media
