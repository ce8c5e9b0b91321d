#include "filter/lists/assignments.hpp"

#include <algorithm>
#include <array>
#include <filesystem>
#include <optional>
#include <utility>

#include "filter/lists/dates.hpp"
#include "filter/lists/list_rows.hpp"
#include "filter/send/schedule.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::cli {
namespace {

using std::filesystem::path;

constexpr std::size_t kMostSplitsTried = 16;

bool is_file(const path& name) {
  std::error_code ignored;
  return std::filesystem::exists(name, ignored) && !std::filesystem::is_directory(name, ignored);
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

std::string unquoted(std::string_view text) {
  text = trimmed(text);
  const std::optional<Cells> cells = cells_of(text, '\0', text.starts_with('\'') ? '\'' : '"');
  return cells && cells->size() == 1 ? cells->front() : std::string(text);
}

// The place of the first '#' that follows a blank and is not in quotes.
std::size_t find_comment(std::string_view text, char separator = 0) {
  bool quoted = false;
  for (std::size_t i = 0; i + 1 < text.size(); ++i) {
    quoted = quoted != (text[i] == '"');
    if (!quoted && text[i + 1] == '#' && text[i] != separator && (text[i] == ' ' || text[i] == '\t')) return i + 1;
  }
  return std::string_view::npos;
}

struct Field {
  std::string_view name;
  std::string Assignment::*member;
};
constexpr std::array kFields = {
    Field{"key", &Assignment::key},         Field{"input", &Assignment::input},    Field{"vcodec", &Assignment::vcodec},
    Field{"acodec", &Assignment::acodec},   Field{"vb", &Assignment::vb},          Field{"ab", &Assignment::ab},
    Field{"map", &Assignment::map},         Field{"size", &Assignment::size},      Field{"until", &Assignment::until},
    Field{"options", &Assignment::options}, Field{"channel", &Assignment::channel}};

// Whether a name means the same as a known one, or one slip of the keyboard or a plural makes it of that.
bool is_nearly(std::string_view name, std::string_view known) {
  if (name.size() < 2) return false;
  if (known == "until" && (name.find(known) != std::string::npos || name.find("expir") != std::string::npos))
    return true;
  if ((known == "map" && name == "streams") || (known == "options" && name.starts_with("inputoption"))) return true;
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

class ListParser {
 public:
  ListParser(std::string_view content, const std::string& list_path, ListKind kind)
      : name_(concat("list file '", list_path, "'")),
        folder_(path(list_path).parent_path()),
        has_inputs_(kind != ListKind::kStreams),
        table_(content, name_, [this](const Cells& cells) { return is_heading(cells); }),
        is_reload_(kind == ListKind::kReload) {}

  std::vector<Assignment> read() && {
    bool has_text = !table_.heading().empty();
    table_.for_each_line([&](const Table::Row& line) {
      has_text = true;
      if (!line.is_comment) table_.heading().empty() ? read_line(line) : check_title(line);
    });
    // A heading or a comment shows that nobody is meant to be on air. An editor may leave nothing while it saves.
    if (!has_text) throw Error(name_ + " is empty", how_to_write());
    if (const auto key = find_column(table_.heading(), "key")) {
      read_heading();
      for (Table::Row& row : rows_in_force(table_, *key)) {
        if (is_heading(row.cells)) refuse(row.line, "a second heading, with other columns", "give each table a file");
        try {
          read_row(row);
        } catch (const Error&) {
          if (!is_reload_) throw;
          assignments_.push_back({.key = resolve(row.cells[*key]),
                                  .input = {},
                                  .origin = table_.place(row.line),
                                  .fault = std::current_exception()});
        }
      }
    }
    return std::move(assignments_);
  }

 private:
  [[nodiscard]] bool is_heading(const Cells& cells) const {
    return find_column(cells, "key") && (!has_inputs_ || find_column(cells, "input"));
  }

  [[nodiscard]] const char* how_to_write() const {
    return has_inputs_
               ? "write each line as alice.key=film.mp4 and start other text with #, or head a table with key,input"
               : "write each line as alice.key or alice.key=v:0,a:1, or head a table with key,map";
  }

  [[noreturn]] void refuse(std::size_t line, const std::string& cause, const std::string& hint) const {
    throw Error(concat(table_.place(line), ": ", cause), hint);
  }

  [[nodiscard]] std::string resolve(const std::string& name) const {
    return !folder_.empty() && is_file(folder_ / name) ? (folder_ / name).string() : name;
  }

  [[nodiscard]] Assignment pair_of(std::string_view line) const {
    const auto clean = [&](std::string_view cell) { return resolve(unquoted(cell)); };
    // A spreadsheet adds separators for empty columns, and quotes a whole pair that is in one cell.
    const std::string text = unquoted(line.substr(0, line.find_last_not_of(",; \t") + 1));
    if (!has_inputs_) return split_streams(text, kCellSeparators, clean);
    return split_pair(text, kCellSeparators, clean).value_or(Assignment{clean(text), {}});
  }

  void read_line(const Table::Row& line) {
    Assignment pair = pair_of(line.text);
    if (const std::size_t comment = find_comment(line.text); comment != std::string::npos && !is_file(pair.input))
      pair = pair_of(line.text.substr(0, comment));
    if (line.text.find_first_not_of(",; \t\"") != std::string::npos) add(std::move(pair), line.line);
  }

  // To pass over a pair or a column's name would leave out a recipient or a restriction.
  void check_title(const Table::Row& title) const {
    const Cells cells = cells_of(title.text, table_.separator()).value_or(Cells());
    const std::string key = pair_of(title.text).key;
    if (key.ends_with(".key") || is_file(key))
      refuse(title.line, "a key stands above the heading", "move the row below it");
    for (const char* name : {"map", "until"}) {
      if (find_column(cells, name) && !find_column(table_.heading(), name))
        refuse(title.line, concat("'", name, "' stands above the heading"), "put all names of columns in one row");
    }
  }

  void read_heading() {
    const std::size_t line = table_.heading_line();
    for (const std::string& cell : table_.heading()) {
      const std::string name = column_name(cell);
      const auto* field = std::ranges::find(kFields, name, &Field::name);
      const auto* near = std::ranges::find_if(kFields, [&](const Field& one) { return is_nearly(name, one.name); });
      if (field == kFields.end() && near != kFields.end())
        refuse(line, concat("the column '", cell, "' would be ignored; did you mean '", near->name, "'?"),
               "call it that, or something that is less like it");
      if (field != kFields.end() && std::ranges::count(columns_, field) != 0)
        refuse(line, concat("there are two columns '", name, "'"), "keep one");
      if (name == "until" && cell.find_first_of("([") != std::string::npos)
        refuse(line, concat("what the column '", cell, "' has in brackets would be ignored"),
               "call it 'until', and write a zone in each cell, as in 2027-01-31T18:00+01:00");
      columns_.push_back(field != kFields.end() ? field : nullptr);
    }
  }

  // In a row that ends before it, a separator may have been forgotten.
  [[nodiscard]] bool reaches_until(const Table::Row& row) const {
    const auto until = find_column(table_.heading(), "until");
    return until && cells_of(row.text, table_.separator()).value_or(Cells()).size() > *until;
  }

  // A '#' after a blank is part of a file's name, and of a note in a row that is full, as a spreadsheet's are.
  void drop_comment(Table::Row& row) const {
    const std::size_t comment = find_comment(row.text, table_.separator());
    if (comment == std::string::npos) return;
    Cells kept = cells_of(row.text.substr(0, comment), table_.separator()).value_or(Cells());
    if (kept.empty() || kept.size() > columns_.size() || is_file(resolve(row.cells[kept.size() - 1]))) return;
    const bool is_full = cells_of(row.text, table_.separator()).value_or(Cells()).size() == columns_.size();
    if (is_full && columns_[kept.size() - 1] == nullptr) return;
    // As in a spreadsheet's #N/A.
    const Field* own = row.text.substr(comment).starts_with("# ") ? nullptr : columns_[kept.size() - 1];
    if (own != nullptr && kept.back().empty())
      refuse(row.line, concat("the '#' may start a comment, or be the ", own->name),
             "put a blank after it if it is a comment");
    if (own != nullptr && own->name == "channel")
      refuse(row.line, "the '#' may start a comment, or be part of the channel's name",
             "put quotes around the name, or a blank after the '#' if it is a comment");
    for (std::size_t i = kept.size(); i < columns_.size(); ++i) {
      if (columns_[i] != nullptr && (!row.cells[i].empty() || row.cells.size() > columns_.size()))
        refuse(row.line, concat("the '#' may start a comment, or be part of a cell before the ", columns_[i]->name),
               "put quotes around that cell, or give the comment a line of its own");
    }
    kept.resize(columns_.size());
    row.cells = std::move(kept);
  }

  void read_row(Table::Row& row) {
    drop_comment(row);
    check_width(table_, row);
    Assignment assignment;
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      if (columns_[i] != nullptr) {
        assignment.*columns_[i]->member = row.cells[i];
      } else if (starts_with_date(row.cells[i]) && !reaches_until(row)) {
        refuse(row.line, concat("the date in the column '", table_.heading()[i], "' would be ignored"),
               "put it in a column 'until' if access ends then, or else give the row an empty cell there");
      }
    }
    assignment.key = resolve(assignment.key);
    assignment.input = resolve(assignment.input);
    add(std::move(assignment), row.line);
  }

  void add(Assignment assignment, std::size_t line) {
    assignment.origin = table_.place(line);
    if (assignment.key.empty() || (has_inputs_ && assignment.input.empty()))
      refuse(line, concat("not a key file", has_inputs_ ? " and an input" : ""), how_to_write());
    for (const Field& field : kFields) {
      const std::string& cell = assignment.*field.member;
      // To ignore an input would give its key every stream.
      if (!has_inputs_ && !cell.empty() && !media::is_one_of(std::string(field.name).c_str(), "key,map,until,channel"))
        refuse(line, concat("the column '", field.name, "' is for 'mkmr encrypt'"), how_to_write());
      check_cell(cell, assignment.origin, field.name);
    }
    if (assignments_.size() == media::kMaxSharedPairs)
      refuse(line, concat("more than ", media::kMaxSharedPairs, " pairs"), "split them over several broadcasts");
    assignments_.push_back(std::move(assignment));
  }

  std::string name_;
  path folder_;
  bool has_inputs_;
  Table table_;
  std::vector<const Field*> columns_;  // null for one that is ignored
  bool is_reload_;
  std::vector<Assignment> assignments_;
};

}  // namespace

media::ChannelName channel_of(const Assignment& row, const BroadcasterOptions& options) {
  if (!options.share) return {};
  if (as_channel_name(row.channel) != row.channel)
    throw media::UsageError("a channel's name is at most 255 bytes, without control characters", "choose another");
  const std::string& variant = !row.size.empty() ? row.size : row.vb;
  return {row.channel, options.split && row.channel.empty() && !variant.empty() ? " " + variant : ""};
}

std::string warning_of_channels(std::span<const Assignment> rows, const BroadcasterOptions& options) {
  const auto named = std::ranges::find_if(rows, [](const Assignment& row) { return !row.channel.empty(); });
  if (options.share || named == rows.end()) return {};
  return named->origin + ": the column 'channel' has no effect, as the broadcast is neither split nor shared";
}

Assignment parse_pair(std::string_view pair) {
  auto assignment = split_pair(pair, "=", [](std::string_view side) { return std::string(side); });
  if (!assignment) throw media::UsageError(concat("'", pair, "' is not KEY=INPUT"), "write it as alice.key=film.mp4");
  return *assignment;
}

Assignment parse_key_and_streams(std::string_view entry) {
  return split_streams(entry, "=", [](std::string_view side) { return std::string(side); });
}

std::vector<Assignment> parse_list(std::string_view content, const std::string& list_path, ListKind kind) {
  return ListParser(content, list_path, kind).read();
}

std::vector<Assignment> read_list(const std::string& list_path, ListKind kind) {
  const Secret<char> content = read_small_file(list_path, "list file", kMaxListBytes);
  return parse_list({content.data(), content.size()}, list_path, kind);
}

}  // namespace mkmr::cli
