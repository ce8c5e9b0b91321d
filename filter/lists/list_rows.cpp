#include "filter/lists/list_rows.hpp"

#include <algorithm>
#include <span>

#include "mkmr/support/text.hpp"

namespace mkmr::cli {

std::string column_name(std::string_view cell) {
  std::string name = lower_case(cell.substr(0, cell.find_first_of("([")));
  std::erase_if(name,
                [](unsigned char c) { return c >= 0x80 || std::string_view(" \n_-:*'").find(c) != std::string::npos; });
  return name.ends_with("file") ? name.substr(0, name.size() - 4) : name;
}

std::optional<std::size_t> find_column(const Cells& heading, std::string_view name) {
  const auto found = std::ranges::find(heading, name, column_name);
  // A column "#" numbers the rows.
  if (found == heading.end() || (heading[0].starts_with('#') && heading[0] != "#")) return std::nullopt;
  return found - heading.begin();
}

std::vector<Table::Row> rows_in_force(const Table& table, std::size_t key) {
  const auto has_digit = [](const std::string& cell, std::size_t at) { return cell.find_first_of("0123456789") == at; };
  const bool may_have_orders = key != 0 && find_column(table.heading(), "input") != 0;
  std::vector<Table::Row> rows;
  std::size_t doubtful_line = 0;
  table.for_each_row([&](Table::Row row) {
    row.cells.resize(std::max(row.cells.size(), table.heading().size()));
    if (row.cells[key].starts_with('#')) return;
    if (!row.is_comment) return rows.push_back(std::move(row));
    if (doubtful_line == 0 && may_have_orders && has_digit(row.cells[0], 1) && !row.cells[key].empty())
      doubtful_line = row.line;
  });
  // Among rows that start with numbers, "#2" is one that has been commented out.
  if (doubtful_line != 0 && std::ranges::none_of(rows, [&](const auto& row) { return has_digit(row.cells[0], 0); }))
    throw Error(table.place(doubtful_line) + ": the '#' may start a comment, or belong to the number after it",
                "put a blank after it to comment the row out, or else let another column come first");
  return rows;
}

void check_width(const Table& table, const Table::Row& row) {
  const Cells& heading = table.heading();
  if (heading.empty() || row.cells.size() == heading.size()) return;
  // A separator that lacks its quotes moves the cells after it, and may so leave a restriction's column empty.
  if (std::ranges::all_of(std::span(row.cells).subspan(heading.size()), &std::string::empty) &&
      !find_column(heading, "until") && !find_column(heading, "map"))
    return;
  throw Error(concat(table.place(row.line), ": ", row.cells.size(), " cells under a heading of ", heading.size()),
              "put quotes around a cell that holds the separator");
}

void check_cell(const std::string& cell, const std::string& place, std::string_view name) {
  if (cell.find('\n') != std::string::npos)
    throw Error(concat(place, ": the ", name, " has a line break in it"), "give each a row of its own");
  if (cell.find("\ufffd") != std::string::npos)
    throw Error(concat(place, ": the ", name, " is not in UTF-8"), "save the file as UTF-8, or as 'CSV UTF-8'");
}

}  // namespace mkmr::cli
