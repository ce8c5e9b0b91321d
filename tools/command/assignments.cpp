#include "tools/command/assignments.hpp"

#include <strings.h>
#include <unistd.h>

#include <algorithm>
#include <filesystem>
#include <optional>

#include "core/base/text.hpp"
#include "tools/command/commands.hpp"

namespace mkmr::cli {
namespace {

using std::filesystem::path;

constexpr std::size_t kMaxListBytes = std::size_t{8} << 20;
constexpr std::size_t kMaxLineBytes = 16384;
constexpr std::size_t kMostSplitsTried = 16;
constexpr std::string_view kListSeparators = "=,;\t";

bool is_file(const path& name) {
  std::error_code ignored;
  return std::filesystem::exists(name, ignored) && !std::filesystem::is_directory(name, ignored);
}

std::string resolve(const path& folder, const std::string& name) {
  return !folder.empty() && is_file(folder / name) ? (folder / name).string() : name;
}

// Takes off the quotes of a spreadsheet, a shell or a word processor. Inside them, a doubled quote stands for one.
std::string unquoted(std::string_view field) {
  field = trimmed(field);
  using Quotes = std::pair<std::string_view, std::string_view>;
  for (const auto& [open, close] : {Quotes{"\"", "\""}, Quotes{"'", "'"}, Quotes{"“", "”"}}) {
    if (field.size() < open.size() + close.size() || !field.starts_with(open) || !field.ends_with(close)) continue;
    const std::string_view inner = field.substr(open.size(), field.size() - open.size() - close.size());
    std::string text;
    for (std::size_t i = 0; i < inner.size(); ++i) {
      if (inner.substr(i).starts_with(close)) {
        i += close.size();
        if (!inner.substr(i).starts_with(close)) return std::string(field);
      }
      text += inner[i];
    }
    return std::string(trimmed(text));
  }
  return std::string(field);
}

// The first place where the left side is a file, or else where it looks like a key file, or else the first of all.
template <class Clean>
std::optional<Assignment> split_pair(std::string_view text, std::string_view separators, Clean clean) {
  std::optional<Assignment> best;
  std::size_t at = text.find_first_of(separators);
  for (std::size_t tried = 0; at != std::string_view::npos && tried < kMostSplitsTried; ++tried) {
    Assignment pair{clean(text.substr(0, at)), clean(text.substr(at + 1))};
    at = text.find_first_of(separators, at + 1);
    if (pair.key.empty() || pair.input.empty()) continue;
    if (is_file(pair.key)) return pair;
    if (!best || (pair.key.ends_with(".key") && !best->key.ends_with(".key"))) best = std::move(pair);
  }
  return best;
}

// Spreadsheets add separators for empty columns, and people add comments after a blank.
std::string_view without_trailer(std::string_view line, const path& folder) {
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i) {
    quoted = quoted != (line[i] == '"');
    if (quoted || line[i] != '#' || (i > 0 && line[i - 1] != ' ' && line[i - 1] != '\t')) continue;
    const std::size_t input = line.find_first_of(kListSeparators) + 1;
    if (i == 0 || !is_file(resolve(folder, std::string(trimmed(line.substr(input)))))) line = line.substr(0, i);
    break;
  }
  return trimmed(line.substr(0, line.find_last_not_of(",; \t") + 1));
}

std::vector<std::string_view> cells_of(std::string_view line, char separator) {
  std::vector<std::string_view> cells;
  bool quoted = false;
  std::size_t start = 0;
  for (std::size_t i = 0; i <= line.size(); ++i) {
    if (i == line.size() || (!quoted && line[i] == separator)) {
      cells.push_back(line.substr(start, i - start));
      start = i + 1;
    } else if (line[i] == '"') {
      quoted = !quoted;
    }
  }
  return cells;
}

// A table whose heading names the columns. They may be in any order, and among others.
struct Columns {
  char separator;
  std::size_t key;
  std::size_t input;

  static std::optional<Columns> of_heading(std::string_view line) {
    for (const char separator : kListSeparators) {
      const std::vector<std::string_view> cells = cells_of(line, separator);
      const auto column = [&](const char* name) -> std::size_t {
        const auto is_named = [&](std::string_view cell) { return strcasecmp(unquoted(cell).c_str(), name) == 0; };
        return std::find_if(cells.begin(), cells.end(), is_named) - cells.begin();
      };
      const Columns columns{separator, column("key"), column("input")};
      if (std::max(columns.key, columns.input) < cells.size()) return columns;
    }
    return std::nullopt;
  }

  template <class Clean>
  [[nodiscard]] std::optional<Assignment> read(std::string_view line, Clean clean) const {
    const std::vector<std::string_view> cells = cells_of(line, separator);
    if (std::max(key, input) >= cells.size()) return std::nullopt;
    Assignment pair{clean(cells[key]), clean(cells[input])};
    return pair.key.empty() || pair.input.empty() ? std::nullopt : std::optional(std::move(pair));
  }
};

}  // namespace

Assignment parse_pair(std::string_view pair) {
  auto assignment = split_pair(pair, "=", [](std::string_view side) { return std::string(side); });
  if (!assignment) throw UsageError(concat("'", pair, "' is not KEY=INPUT"), "write it as alice.key=film.mp4");
  return *assignment;
}

std::vector<Assignment> parse_list(std::string_view content, const std::string& list_path) {
  const Secret<char> text = normalise_text(content);
  const path folder = path(list_path).parent_path();
  const auto clean = [&](std::string_view field) { return resolve(folder, unquoted(field)); };
  std::vector<Assignment> assignments;
  std::optional<Columns> columns;
  std::size_t number = 0;
  for (std::string_view line : split({text.data(), text.size()}, '\n')) {
    ++number;
    const auto place = [&] { return concat("list file '", list_path, "', line ", number); };
    if (line.size() > kMaxLineBytes || line.find('\0') != std::string_view::npos) {
      throw Error(place() + ": not a line of text", "save the list as plain text or CSV");
    }
    line = without_trailer(trimmed(line), folder);
    const std::string whole = unquoted(line);  // a spreadsheet of one column quotes the whole pair
    if (line.empty() || whole.empty() || whole.starts_with('#') || line.starts_with("\"#") || whole.starts_with("sep="))
      continue;

    if (!columns && assignments.empty()) {
      columns = Columns::of_heading(line);
      if (columns) continue;
    }
    auto assignment = columns ? columns->read(line, clean) : split_pair(whole, kListSeparators, clean);
    if (!assignment) throw Error(place() + ": not a key file and an input", "write each line as alice.key=film.mp4");
    if (assignments.size() == kMaxAssignments) {
      throw Error(concat(place(), ": more than ", kMaxAssignments, " pairs"), "split them over several broadcasts");
    }
    assignment->place = place();
    assignments.push_back(std::move(*assignment));
  }
  if (assignments.empty())
    throw Error(concat("list file '", list_path, "' has no pairs"), "write each line as alice.key=film.mp4");
  return assignments;
}

std::vector<Assignment> read_list(const std::string& list_path) {
  const Secret<char> content = read_small_file(list_path, "list file", kMaxListBytes);
  return parse_list({content.data(), content.size()}, list_path);
}

}  // namespace mkmr::cli
