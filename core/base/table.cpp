#include "mkmr/support/table.hpp"

#include <csv.h>
#include <unicode/ucnv.h>
#include <unicode/unistr.h>

#include <algorithm>
#include <memory>
#include <tuple>

#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

constexpr std::size_t kMostTitleBytes = 65536;

// As UTF-8, with U+FFFD for what cannot be read, and with LF after each line.
std::string decoded_lines(std::string_view content) {
  const icu::StringPiece bytes(content);
  UErrorCode status = U_ZERO_ERROR;
  const char* marked = ucnv_detectUnicodeSignature(bytes.data(), bytes.size(), nullptr, &status);
  std::string utf8;
  icu::UnicodeString(bytes.data(), bytes.size(), marked != nullptr ? marked : "UTF-8").toUTF8String(utf8);
  std::string text;
  for (std::size_t i = utf8.starts_with("\ufeff") ? 3 : 0; i < utf8.size(); ++i) {
    if (utf8[i] != '\r' || utf8[i + 1] != '\n') text += utf8[i] == '\r' ? '\n' : utf8[i];
  }
  return text + '\n';
}

std::string_view first_line(std::string_view text) { return text.substr(0, text.find('\n')); }

bool is_comment(std::string_view row) { return trimmed(row).starts_with('#') || trimmed(row).starts_with("\"#"); }

// Takes the first row off the text. It goes on over the line breaks in a quoted cell.
std::optional<Cells> take_row(std::string_view& text, char separator, char quote = '"') {
  struct Reading {
    Cells cells;
    bool has_ended = false;
  } row;
  const auto on_cell = [](void* cell, std::size_t size, void* to) {
    static_cast<Reading*>(to)->cells.emplace_back(trimmed({static_cast<const char*>(cell), size}));
  };
  const auto on_end = [](int /*character*/, void* to) { static_cast<Reading*>(to)->has_ended = true; };
  csv_parser parser{};
  csv_init(&parser, CSV_STRICT | CSV_REPALL_NL);
  const std::unique_ptr<csv_parser, void (*)(csv_parser*)> owner(&parser, csv_free);
  csv_set_delim(&parser, separator);
  csv_set_quote(&parser, quote);
  while (!row.has_ended && !text.empty()) {
    const std::string_view line = first_line(text);
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    // A comment may follow a closing quote, unless it could hide cells.
    const std::size_t used = csv_parse(&parser, line.data(), line.size(), on_cell, on_end, &row);
    if (used < line.size() && (line[used] != '#' || line.find(separator, used) != std::string_view::npos)) break;
    csv_parse(&parser, "\n", 1, on_cell, on_end, &row);
  }
  return row.has_ended ? std::optional(std::move(row.cells)) : std::nullopt;
}

}  // namespace

std::optional<Cells> cells_of(std::string_view row, char separator, char quote) {
  return take_row(row, separator, quote);
}

Table::Table(std::string_view content, std::string name, const std::function<bool(const Cells&)>& is_heading)
    : name_(std::move(name)), text_(decoded_lines(content)) {
  if (const std::size_t zero = text_.find('\0'); zero != std::string::npos)
    throw Error(place(1 + std::count(text_.data(), &text_[zero], '\n')) + ": not text", "save it as CSV in UTF-8");
  std::size_t most_cells = 0;
  std::string_view top = std::string_view(text_).substr(0, kMostTitleBytes);
  for (std::size_t line = 1; heading_.empty() && top.find('\n') != std::string_view::npos; ++line) {
    const bool is_first_row = most_cells == 0 && !is_comment(top) && !top.starts_with("sep=");
    for (const char separator : kCellSeparators) {
      const Cells cells = cells_of(top, separator).value_or(Cells());
      if (cells.size() > heading_.size() && is_heading(cells)) {
        std::tie(heading_, heading_line_, separator_) = std::tie(cells, line, separator);
      } else if (heading_.empty() && is_first_row && cells.size() > most_cells) {
        most_cells = cells.size();
        separator_ = separator;
      }
    }
    top.remove_prefix(first_line(top).size() + 1);
  }
}

void Table::for_each_line(const std::function<void(const Row&)>& visit) const {
  std::string_view rest = text_;
  for (std::size_t line = 1; !rest.empty() && line != heading_line_; ++line) {
    const std::string_view text = trimmed(first_line(rest));
    if (!text.empty() && !text.starts_with("sep=")) visit({line, text, {}, is_comment(text)});
    rest.remove_prefix(first_line(rest).size() + 1);
  }
}

void Table::for_each_row(const std::function<void(const Row&)>& visit) const {
  std::string_view rest = text_;
  for (std::size_t line = 1; !rest.empty();) {
    const std::string_view before = rest;
    Row row{line, first_line(rest), {}, is_comment(rest)};
    if (line < heading_line_ || row.is_comment || rest.starts_with("sep=")) {
      // A quote in a title or a comment need not close.
      row.cells = cells_of(row.text, separator_).value_or(Cells());
      rest.remove_prefix(row.text.size() + 1);
    } else if (std::optional<Cells> cells = take_row(rest, separator_)) {
      row.cells = std::move(*cells);
      row.text = before.substr(0, before.size() - rest.size() - 1);
    } else {
      throw Error(place(line) + ": a quote is out of place, or is not closed",
                  "put quotes around the whole cell, and double those inside it");
    }
    line += 1 + std::ranges::count(row.text, '\n');
    if (row.line > heading_line_ && row.cells != heading_ && !row.text.starts_with("sep=") &&
        !std::ranges::all_of(row.cells, &std::string::empty))
      visit(row);
  }
}

std::string Table::place(std::size_t line) const { return concat(name_, ", line ", line); }

}  // namespace mkmr
