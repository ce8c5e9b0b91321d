#include "mkmr/support/text.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <cctype>
#include <cerrno>
#include <system_error>

#include "mkmr/error.hpp"

namespace mkmr {

Error::Error(const std::string& cause, const std::string& hint)
    : std::runtime_error(without_keys(cause)), hint_(without_keys(hint)) {}

std::string counted(std::size_t count, std::string_view noun) {
  return concat(count, " ", noun, count == 1 ? "" : "s");
}

std::string system_message(int error_number) { return std::generic_category().message(error_number); }

std::string without_keys(std::string text) {
  constexpr std::ptrdiff_t kLongestName = 16;  // a file called mkmr-key-1-alice keeps its name
  const auto same_letter = [](unsigned char a, char b) { return std::toupper(a) == b; };
  auto at = text.begin();
  while ((at = std::search(at, text.end(), kKeyPrefix.begin(), kKeyPrefix.end(), same_letter)) != text.end()) {
    at += kKeyPrefix.size();
    const auto end = std::find_if_not(at, text.end(), [](unsigned char c) { return std::isalnum(c) != 0; });
    if (end - at > kLongestName) std::fill(at, end, '*');
  }
  return text;
}

std::string lower_case(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
  return lower;
}

std::string_view trimmed(std::string_view text) {
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    for (const std::string_view blank : {" ", "\t", "\xc2\xa0", "\xe2\x80\x8b", "\xef\xbb\xbf", "\x1a"}) {
      if (text.starts_with(blank)) text.remove_prefix(blank.size());
      if (text.ends_with(blank)) text.remove_suffix(blank.size());
    }
  }
  return text;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> parts;
  for (std::size_t end = 0; (end = text.find(separator)) != std::string_view::npos; text.remove_prefix(end + 1)) {
    parts.push_back(text.substr(0, end));
  }
  parts.push_back(text);
  return parts;
}

Secret<char> read_small_file(const std::string& path, std::string_view kind, std::size_t limit) {
  Secret<char> content;
  std::size_t size = 0;
  const int file = open(path.c_str(), O_RDONLY | O_CLOEXEC);
  ssize_t got = file < 0 ? -1 : 1;
  while (got > 0 && size <= limit) {
    if (size == content.size()) content.resize(std::min(limit + 1, 2 * size + 4096));
    got = read(file, content.data() + size, content.size() - size);
    size += std::max<ssize_t>(got, 0);
  }
  const int error = errno;
  if (file >= 0) close(file);
  if (got < 0) {
    throw Error(concat("cannot read ", kind, " '", path, "': ", system_message(error)), "check the path");
  }
  if (size > limit) {
    throw Error(concat("'", path, "' is too large for a ", kind, ": the limit is ", limit, " bytes"),
                "check the order of the arguments");
  }
  content.resize(size);
  return content;
}

}  // namespace mkmr
