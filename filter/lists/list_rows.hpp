#pragma once

// What lists and rosters have in common.

#include "mkmr/support/table.hpp"

namespace mkmr::cli {

inline constexpr std::size_t kMaxListBytes = std::size_t{32} << 20;

// "Key file", "INPUT:" and "vb (bit/s)" are the names key, input and vb.
std::string column_name(std::string_view cell);

// The place of the column with that name. A row that is commented out has none.
std::optional<std::size_t> find_column(const Cells& heading, std::string_view name);

// The rows that are not commented out, each with a cell for every column. A '#' before the cell at `key`
// comments its row out too. Throws for a '#' that may be data.
std::vector<Table::Row> rows_in_force(const Table& table, std::size_t key);

// Throws for a row that is wider than its heading.
void check_width(const Table& table, const Table::Row& row);

// Throws unless a cell that is used can be taken as it is.
void check_cell(const std::string& cell, const std::string& place, std::string_view name);

}  // namespace mkmr::cli
