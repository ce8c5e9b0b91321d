#pragma once

// The rows and cells of a list file, as spreadsheets and people write them.

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

namespace mkmr::cli {

inline constexpr std::string_view kListSeparators = "=,;\t";
inline constexpr std::size_t kMaxListBytes = std::size_t{32} << 20;
inline constexpr std::size_t kMaxRowBytes = 16384;

struct Row {
  std::string_view text;
  std::size_t line;  // where it starts, from 1
};

// A row is a line, and goes on over the line breaks in a quoted cell. Empty lines are left out.
std::vector<Row> rows_of(std::string_view text);

std::vector<std::string_view> cells_of(std::string_view row, char separator);

// Takes off the quotes of a spreadsheet, a shell or a word processor. Inside them, a doubled quote stands for one.
std::string unquoted(std::string_view cell);

// "Key file", "INPUT:" and "vb (bit/s)" are the names key, input and vb.
std::string column_name(std::string_view cell);

}  // namespace mkmr::cli
