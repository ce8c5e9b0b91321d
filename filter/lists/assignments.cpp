#include "filter/lists/assignments.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <filesystem>
#include <optional>
#include <utility>

#include "filter/lists/list_rows.hpp"
#include "filter/send/schedule.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::cli {
namespace {

using std::filesystem::path;

constexpr std::size_t kMostSplitsTried = 16;
constexpr const char* kHowToWrite =
    "write each line as alice.key=film.mp4 and start other text with #, or head a table with key,input";
constexpr const char* kHowToWriteStreams =
    "write each line as alice.key or alice.key=v:0,a:1, or head a table with key,map";

bool is_file(const path& name) {
  std::error_code ignored;
  return std::filesystem::exists(name, ignored) && !std::filesystem::is_directory(name, ignored);
}

std::string resolve(const path& folder, const std::string& name) {
  return !folder.empty() && is_file(folder / name) ? (folder / name).string() : name;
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
    // A URL's own separators split nothing, or a message could quote half of a password as the key file.
    if (pair.key.find("://") != std::string::npos) break;
    if (!best || (pair.key.ends_with(".key") && !best->key.ends_with(".key"))) best = std::move(pair);
  }
  return best;
}

template <class Clean>
Assignment split_streams(std::string_view text, std::string_view separators, Clean clean) {
  Assignment whole{clean(text), {}};
  Assignment pair = is_file(whole.key) ? whole : split_pair(text, separators, clean).value_or(whole);
  pair.map = std::exchange(pair.input, {});
  return pair;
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

struct Field {
  std::string_view name;
  std::string Assignment::*member;
};
constexpr std::array kFields = {
    Field{"key", &Assignment::key},       Field{"input", &Assignment::input}, Field{"vcodec", &Assignment::vcodec},
    Field{"acodec", &Assignment::acodec}, Field{"vb", &Assignment::vb},       Field{"ab", &Assignment::ab},
    Field{"map", &Assignment::map},       Field{"size", &Assignment::size},   Field{"until", &Assignment::until}};

// Whether one slip of the keyboard, or a plural, makes the one name of the other.
bool is_nearly(std::string_view name, std::string_view known) {
  while (!name.empty() && !known.empty() && name.front() == known.front()) {
    name.remove_prefix(1);
    known.remove_prefix(1);
  }
  while (!name.empty() && !known.empty() && name.back() == known.back()) {
    name.remove_suffix(1);
    known.remove_suffix(1);
  }
  return (name.size() <= 1 && known.size() <= 1) ||
         (name.size() == 2 && known.size() == 2 && name[0] == known[1] && name[1] == known[0]);
}

// A table whose heading names the columns. They may be in any order, and among others.
struct Columns {
  char separator = 0;
  std::size_t width = 0;
  std::array<std::optional<std::size_t>, kFields.size()> places = {};
  std::vector<std::string> others = {};  // the names of the columns that are ignored

  // Takes the names that it does not have yet, since a heading may spread them over two rows.
  void add_names(std::string_view row) {
    const std::vector<std::string_view> cells = cells_of(row, separator);
    width = std::max(width, cells.size());
    for (std::size_t i = 0; i < cells.size(); ++i) {
      const std::string name = column_name(cells[i]);
      if (name.size() > 1 && std::ranges::count(kFields, name, &Field::name) == 0) others.push_back(name);
      for (std::size_t field = 0; field < kFields.size(); ++field) {
        if (!places[field] && name == kFields[field].name) places[field] = i;
      }
    }
  }

  static std::optional<Columns> of_heading(std::string_view row, std::string_view above, ListKind kind) {
    std::optional<Columns> widest;
    for (const char separator : kListSeparators) {
      Columns columns{separator};
      columns.add_names(row);
      if (!columns.places[0] && !columns.places[1]) continue;
      columns.add_names(above);
      if (columns.places[0] && columns.places[1] && columns.places[0] != columns.places[1]) return columns;
      if (kind == ListKind::kStreams && columns.places[0] && (!widest || columns.width > widest->width))
        widest = columns;
    }
    return widest;
  }

  [[nodiscard]] Assignment read(std::string_view row) const {
    const std::vector<std::string_view> cells = cells_of(row, separator);
    Assignment assignment;
    for (std::size_t field = 0; field < kFields.size(); ++field) {
      const std::size_t place = places[field].value_or(cells.size());
      if (place < cells.size()) assignment.*kFields[field].member = unquoted(cells[place]);
    }
    return assignment;
  }
};

class ListParser {
 public:
  ListParser(const std::string& list_path, media::Warn warn, ListKind kind)
      : name_(list_path), folder_(path(list_path).parent_path()), warn_(std::move(warn)), kind_(kind) {}

  void add(const Row& row) {
    if (row.text.size() > kMaxRowBytes || row.text.find('\0') != std::string_view::npos) {
      throw Error(origin_of(row) + ": not a line of text", "save the list as plain text or CSV");
    }
    has_text_ = true;
    const std::string_view text = without_comment(row.text);
    if (text.empty()) return;
    Assignment assignment = read(text);
    assignment.origin = origin_of(row);
    const bool below_heading = std::exchange(after_heading_, false);
    const std::string_view above = std::exchange(above_, {});

    // A row that names a file is never taken for a title or a heading, or a recipient would be left out in silence.
    if (!names_a_file(assignment)) {
      if (const auto heading = Columns::of_heading(text, above, kind_)) return start_table(*heading);
      if (columns_ && below_heading && !has_extension(has_inputs() ? assignment.input : assignment.key))
        return columns_->add_names(text);
      above_ = text;
    }
    if (assignments_.size() == media::kMaxSharedPairs) {
      throw Error(concat(assignment.origin, ": more than ", media::kMaxSharedPairs, " pairs"),
                  "split them over several broadcasts");
    }
    assignments_.push_back(std::move(assignment));
  }

  std::vector<Assignment> finish() && {
    // A heading or a comment shows that nobody is meant to be on air. An editor may leave nothing while it saves.
    if (!has_text_) throw Error(concat("list file '", name_, "' is empty"), how_to_write());
    warn_of_near_names();
    for (const Assignment& assignment : assignments_) {
      if (assignment.key.empty() || (has_inputs() && assignment.input.empty())) {
        throw Error(concat(assignment.origin, ": not a key file", has_inputs() ? " and an input" : ""), how_to_write());
      }
      for (const Field& field : kFields) {
        // To ignore an input would give its key every stream.
        if (!has_inputs() && !(assignment.*field.member).empty() &&
            !media::is_one_of(std::string(field.name).c_str(), "key,map,until"))
          throw Error(concat(assignment.origin, ": the column '", field.name, "' is for 'mkmr encrypt'"),
                      how_to_write());
        if ((assignment.*field.member).find('\n') == std::string::npos) continue;
        throw Error(concat(assignment.origin, ": the ", field.name, " has a line break in it"),
                    "give each pair a row of its own, and close every quote");
      }
    }
    return std::move(assignments_);
  }

 private:
  [[nodiscard]] bool has_inputs() const { return kind_ == ListKind::kInputs; }
  [[nodiscard]] const char* how_to_write() const { return has_inputs() ? kHowToWrite : kHowToWriteStreams; }

  static bool has_extension(const std::string& name) {
    return name.find(' ') == std::string::npos && path(name).extension().string().size() > 1;
  }

  static bool names_a_file(const Assignment& assignment) {
    return assignment.key.ends_with(".key") || is_file(assignment.key) || is_file(assignment.input);
  }

  [[nodiscard]] std::string origin_of(const Row& row) const {
    return concat("list file '", name_, "', line ", row.line);
  }

  // Keeps a row's leading tabs, which stand for empty cells.
  [[nodiscard]] std::string_view without_comment(std::string_view row) const {
    if (row.starts_with('#') && row.find_first_of(kListSeparators) == 1 && Columns::of_heading(row, {}, kind_)) {
      return row;  // a heading whose first column numbers the rows
    }
    const std::string_view kept = without_trailer(trimmed(row), folder_);
    const std::string whole = unquoted(kept);
    if (whole.empty() || whole.starts_with('#') || kept.starts_with("\"#") || whole.starts_with("sep=")) return {};
    const std::string_view text = row.substr(0, kept.data() + kept.size() - row.data());
    if (!columns_) return text;
    // A '#' with the rest of the table's cells after it is part of a cell.
    const auto is_full = [&](std::string_view part) {
      return cells_of(part, columns_->separator).size() >= columns_->width;
    };
    return !is_full(text) && is_full(row) ? row : text;
  }

  [[nodiscard]] Assignment read(std::string_view text) const {
    if (!columns_) {
      const auto clean = [&](std::string_view cell) { return resolve(folder_, unquoted(cell)); };
      const std::string whole = unquoted(text);  // a spreadsheet of one column quotes the whole pair
      if (!has_inputs()) return split_streams(whole, kListSeparators, clean);
      return split_pair(whole, kListSeparators, clean).value_or(Assignment{clean(text), {}});
    }
    Assignment assignment = columns_->read(text);
    assignment.key = resolve(folder_, assignment.key);
    assignment.input = resolve(folder_, assignment.input);
    return assignment;
  }

  // What stands between a heading and the last row that names a file is the table's title.
  void start_table(const Columns& heading) {
    while (!assignments_.empty() && !names_a_file(assignments_.back())) assignments_.pop_back();
    warn_of_near_names();
    columns_ = heading;
    after_heading_ = true;
  }

  void warn_of_near_names() const {
    for (const std::string& name : columns_ ? columns_->others : std::vector<std::string>()) {
      const auto near = std::ranges::find_if(kFields, [&](const Field& field) { return is_nearly(name, field.name); });
      if (near != kFields.end())
        warn_(concat("list file '", name_, "': the column '", name, "' is ignored; did you mean '", near->name, "'?"));
    }
  }

  std::string name_;
  path folder_;
  media::Warn warn_;
  ListKind kind_;
  std::vector<Assignment> assignments_;
  std::optional<Columns> columns_;
  std::string_view above_;  // the last row, if it may be the top half of a heading
  bool after_heading_ = false;
  bool has_text_ = false;
};

}  // namespace

Assignment parse_pair(std::string_view pair) {
  auto assignment = split_pair(pair, "=", [](std::string_view side) { return std::string(side); });
  if (!assignment) throw media::UsageError(concat("'", pair, "' is not KEY=INPUT"), "write it as alice.key=film.mp4");
  return *assignment;
}

Assignment parse_key_and_streams(std::string_view entry) {
  return split_streams(entry, "=", [](std::string_view side) { return std::string(side); });
}

std::vector<Assignment> parse_list(std::string_view content, const std::string& list_path, const media::Warn& warn,
                                   ListKind kind) {
  const Secret<char> text = normalise_text(content);
  ListParser parser(list_path, warn, kind);
  for (const Row& row : rows_of({text.data(), text.size()})) parser.add(row);
  return std::move(parser).finish();
}

std::vector<Assignment> read_list(const std::string& list_path, const media::Warn& warn, ListKind kind) {
  const Secret<char> content = read_small_file(list_path, "list file", kMaxListBytes);
  return parse_list({content.data(), content.size()}, list_path, warn, kind);
}

}  // namespace mkmr::cli
