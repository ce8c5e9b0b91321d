#include "filter/lists/list_rows.hpp"

#include <algorithm>
#include <utility>

#include "mkmr/support/text.hpp"

namespace mkmr::cli {
namespace {

constexpr std::size_t kNone = std::string_view::npos;

bool ends_cell(char c) { return c == '\n' || kListSeparators.find(c) != kNone; }

// The length of the quoted cell that the text starts with, or 0. A quote that does not close at the end of a cell is an
// ordinary character, so a stray one cannot swallow the rows after it.
std::size_t quoted_length(std::string_view text) {
  if (!text.starts_with('"')) return 0;
  text = text.substr(0, kMaxRowBytes);
  std::size_t close = text.find('"', 1);
  while (close != kNone && text.substr(close + 1).starts_with('"')) close = text.find('"', close + 2);
  if (close == kNone) return 0;
  const std::size_t next = text.find_first_not_of(' ', close + 1);
  return next == kNone || ends_cell(text[next]) || text[next] == '#' ? close + 1 : 0;
}

// Where `end` first stands outside a quoted cell, or else the size of the text.
std::size_t find_unquoted(std::string_view text, char end) {
  bool at_cell = true;
  std::size_t i = 0;
  while (i < text.size() && text[i] != end) {
    const std::size_t quoted = at_cell ? quoted_length(text.substr(i)) : 0;
    at_cell = ends_cell(text[i]) || (at_cell && text[i] == ' ');
    i += std::max<std::size_t>(quoted, 1);
  }
  return i;
}

std::string_view without_blanks(std::string_view text) {
  for (text = trimmed(text); text.starts_with('\n') || text.ends_with('\n');) {
    text = trimmed(text.substr(text.starts_with('\n') ? 1 : 0, text.size() - 1));
  }
  return text;
}

}  // namespace

std::vector<Row> rows_of(std::string_view text) {
  std::vector<Row> rows;
  for (std::size_t line = 1; !text.empty();) {
    const std::string_view row = text.substr(0, text.starts_with('#') ? text.find('\n') : find_unquoted(text, '\n'));
    if (!trimmed(row).empty()) rows.push_back({row, line});
    line += 1 + std::count(row.begin(), row.end(), '\n');
    text.remove_prefix(std::min(row.size() + 1, text.size()));
  }
  return rows;
}

std::vector<std::string_view> cells_of(std::string_view row, char separator) {
  std::vector<std::string_view> cells;
  for (;; row.remove_prefix(cells.back().size() + 1)) {
    cells.push_back(row.substr(0, find_unquoted(row, separator)));
    if (cells.back().size() == row.size()) return cells;
  }
}

std::string column_name(std::string_view cell) {
  const std::string text = unquoted(cell);
  std::string name;
  for (const unsigned char c : text.substr(0, text.find_first_of("(["))) {
    if (c < 0x80 && std::string_view(" \n_-:*").find(c) == std::string_view::npos) name += std::tolower(c);
  }
  return name.ends_with("file") ? name.substr(0, name.size() - 4) : name;
}

std::string unquoted(std::string_view cell) {
  cell = trimmed(cell);
  using Quotes = std::pair<std::string_view, std::string_view>;
  for (const auto& [open, close] : {Quotes{"\"", "\""}, Quotes{"'", "'"}, Quotes{"“", "”"}}) {
    if (cell.size() < open.size() + close.size() || !cell.starts_with(open) || !cell.ends_with(close)) continue;
    const std::string_view inner = cell.substr(open.size(), cell.size() - open.size() - close.size());
    std::string text;
    for (std::size_t i = 0; i < inner.size(); ++i) {
      if (inner.substr(i).starts_with(close)) {
        i += close.size();
        if (!inner.substr(i).starts_with(close)) return std::string(cell);
      }
      text += inner[i];
    }
    return std::string(without_blanks(text));
  }
  return std::string(cell);
}

}  // namespace mkmr::cli
