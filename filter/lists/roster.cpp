#include "filter/lists/roster.hpp"

#include <algorithm>
#include <filesystem>
#include <set>
#include <span>

#include "filter/lists/list_rows.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::cli {
namespace {

constexpr std::string_view kSeparators = ",;\t";
constexpr std::size_t kMostTitleRows = 10;
constexpr std::size_t kLongestName = 250;

struct Column {
  char separator = ',';
  std::size_t place = 0;
  std::size_t first_row = 0;
};

Column find_column(std::span<const Row> rows) {
  for (std::size_t row = 0; row < std::min(rows.size(), kMostTitleRows); ++row) {
    for (const char* name : {"key", "name"}) {
      for (const char separator : kSeparators) {
        const std::vector<std::string_view> cells = cells_of(rows[row].text, separator);
        const auto found = std::ranges::find(cells, name, column_name);
        if (found != cells.end()) return {separator, static_cast<std::size_t>(found - cells.begin()), row + 1};
      }
    }
  }
  for (const char separator : kSeparators) {
    if (!rows.empty() && cells_of(rows[0].text, separator).size() > 1) return {separator};
  }
  return {};
}

// A list of who is on air may name each key with its folder.
std::string without_folder(const std::string& name, const std::filesystem::path& roster,
                           const std::filesystem::path& folder) {
  const std::filesystem::path path(name);
  const auto is_folder = [&](const std::filesystem::path& other) {
    return std::filesystem::absolute(other / "x").lexically_normal() ==
           std::filesystem::absolute(folder / "x").lexically_normal();
  };
  const bool is_inside =
      path.has_parent_path() && (is_folder(path.parent_path()) || is_folder(roster.parent_path() / path.parent_path()));
  return is_inside ? path.filename().string() : name;
}

}  // namespace

std::vector<std::string> names_in_roster(std::string_view content, const std::string& roster_path,
                                         const std::string& folder, const media::Warn& warn) {
  const Secret<char> text = normalise_text(content);
  std::vector<Row> rows = rows_of({text.data(), text.size()});
  std::erase_if(rows, [](const Row& row) { return row.text.starts_with("sep=") || row.text.starts_with("# "); });
  const Column column = find_column(rows);
  std::vector<std::string> names;
  std::set<std::string> seen;
  for (const Row& row : std::span(rows).subspan(column.first_row)) {
    const std::vector<std::string_view> cells = cells_of(row.text, column.separator);
    if (row.text.starts_with('#') ||
        std::ranges::all_of(cells, [](std::string_view cell) { return unquoted(cell).empty(); }))
      continue;
    const std::string place = concat("roster '", roster_path, "', line ", row.line);
    std::string name =
        without_folder(column.place < cells.size() ? unquoted(cells[column.place]) : "", roster_path, folder);
    if (name.ends_with(".key")) name.resize(name.size() - 4);
    const auto is_unfit = [](unsigned char c) { return c < ' ' || c == '/' || c == '\\'; };
    if (name.empty() || name.size() > kLongestName || name.starts_with('.') || std::ranges::any_of(name, is_unfit) ||
        without_keys(name) != name)
      throw Error(place + ": not a name for a key file in that folder",
                  "give each row a name without slashes, that does not start with a dot");
    if (seen.insert(name).second) {
      names.push_back(name);
    } else {
      warn(concat(place, ": '", name, "' stands there before, and both rows have the same key"));
    }
  }
  if (names.empty())
    throw Error(concat("roster '", roster_path, "' has no names"), "put them in a column that is headed 'name'");
  return names;
}

}  // namespace mkmr::cli
