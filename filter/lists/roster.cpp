#include "filter/lists/roster.hpp"

#include <algorithm>
#include <filesystem>
#include <set>

#include "filter/lists/list_rows.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::cli {
namespace {

constexpr std::size_t kMostTitleLines = 10;
constexpr std::size_t kLongestName = 250;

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
                                         const std::string& folder) {
  const Table table(content, concat("roster '", roster_path, "'"),
                    [](const Cells& cells) { return find_column(cells, "key") || find_column(cells, "name"); });
  std::size_t titles = 0;
  if (!table.heading().empty()) table.for_each_line([&](const Table::Row& line) { titles += line.is_comment ? 0 : 1; });
  if (titles > kMostTitleLines)
    throw Error(table.place(table.heading_line()) + ": this may be a heading, or somebody's name",
                "put the heading first, or start the lines above it with #");
  const std::optional<std::size_t> key = find_column(table.heading(), "key");
  const std::size_t column = key.value_or(find_column(table.heading(), "name").value_or(0));
  std::vector<std::string> names;
  std::set<std::string> seen;
  for (const Table::Row& row : rows_in_force(table, column)) {
    const std::string place = table.place(row.line);
    check_width(table, row);
    check_cell(row.cells[column], place, "name");
    std::string name = without_folder(row.cells[column], roster_path, folder);
    const bool names_key = key || name.ends_with(".key");
    if (name.ends_with(".key")) name.resize(name.size() - 4);
    const auto is_unfit = [](unsigned char c) { return c < ' ' || c == '/' || c == '\\' || c == '`'; };
    if (name.empty() || name.size() > kLongestName || name.starts_with('.') || std::ranges::any_of(name, is_unfit) ||
        without_keys(name) != name)
      throw Error(place + ": not a name for a key file in that folder",
                  "give each row a name without slashes or backticks, that does not start with a dot");
    if (seen.insert(name).second) {
      names.push_back(name);
    } else if (!names_key) {
      throw Error(concat(place, ": '", name, "' stands there before, and two people would get one key"),
                  "tell the names apart, or name each row's key in a column 'key'");
    }
  }
  if (names.empty())
    throw Error(concat("roster '", roster_path, "' has no names"), "put them in a column that is headed 'name'");
  return names;
}

}  // namespace mkmr::cli
