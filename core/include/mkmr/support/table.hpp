#pragma once

// Text files with a row on each line, as spreadsheets and people save them.

#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "mkmr/api.hpp"
#include "mkmr/error.hpp"

namespace mkmr {

using Cells = std::vector<std::string>;

inline constexpr std::string_view kCellSeparators = ",;\t=";

// Of one row of CSV, without their quotes and outer blanks. Nothing if a quote is out of place.
MKMR_API std::optional<Cells> cells_of(std::string_view row, char separator, char quote = '"');

class MKMR_API Table {
 public:
  struct Row {
    std::size_t line;  // where it starts, from 1
    std::string_view text;
    Cells cells = {};
    bool is_comment = false;  // its first cell starts with '#'
  };

  // The text is UTF-8, unless a byte-order mark says otherwise. Errors call it `name`.
  Table(std::string_view content, std::string name, const std::function<bool(const Cells&)>& is_heading);
  Table(const Table&) = delete;
  Table& operator=(const Table&) = delete;

  // Empty if there is none. Then the first row of data tells the separator.
  [[nodiscard]] const Cells& heading() const { return heading_; }
  [[nodiscard]] std::size_t heading_line() const { return heading_line_; }
  [[nodiscard]] char separator() const { return separator_; }
  // All lines that are not blank, or those above the heading. They have no cells.
  void for_each_line(const std::function<void(const Row&)>& visit) const;
  // The rows below the heading that are not empty, and do not repeat it.
  void for_each_row(const std::function<void(const Row&)>& visit) const;
  [[nodiscard]] std::string place(std::size_t line) const;

 private:
  std::string name_;
  std::string text_;
  Cells heading_;
  std::size_t heading_line_ = 0;
  char separator_ = ',';
};

}  // namespace mkmr
