#pragma once

#include <cstddef>
#include <sstream>
#include <string>
#include <string_view>
#include <vector>

#include "mkmr/api.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {

template <class... Parts>
std::string concat(const Parts&... parts) {
  std::ostringstream text;
  (text << ... << parts);
  return text.str();
}

// A count with its noun: "1 segment", "2 segments".
MKMR_API std::string counted(std::size_t count, std::string_view noun);

MKMR_API std::string system_message(int error_number);

inline constexpr std::string_view kKeyPrefix = "MKMR-KEY-1-";

// Blanks out any key, such as one that was given in place of a file name.
MKMR_API std::string without_keys(std::string text);

MKMR_API std::string lower_case(std::string_view text);
MKMR_API std::string_view trimmed(std::string_view text);
MKMR_API std::vector<std::string_view> split(std::string_view text, char separator);

// Reads a whole file, and refuses one above `limit` bytes. Errors call it a `kind`, such as "key file".
MKMR_API Secret<char> read_small_file(const std::string& path, std::string_view kind, std::size_t limit);

}  // namespace mkmr
