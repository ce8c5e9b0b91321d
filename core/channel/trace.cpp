#include <algorithm>
#include <charconv>
#include <iomanip>
#include <map>

#include "mkmr/channel.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/secret_hider.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

constexpr std::size_t kMostDatagrams = std::size_t{1} << 24;
constexpr std::size_t kMostDatagramBytes = 1'000'000'000;
constexpr double kLongestDelay = 3600;
constexpr std::string_view kSeparators = ",;\t";

std::vector<std::string_view> cells_of(std::string_view line, char separator) {
  std::vector<std::string_view> cells;
  bool is_quoted = false;
  for (std::size_t at = 0, start = 0; at <= line.size(); ++at) {
    if (at < line.size() && line[at] == '"') is_quoted = !is_quoted;
    if (at < line.size() && (is_quoted || line[at] != separator)) continue;
    std::string_view cell = trimmed(line.substr(start, at - start));
    if (cell.size() >= 2 && cell.front() == '"' && cell.back() == '"') cell = trimmed(cell.substr(1, cell.size() - 2));
    cells.push_back(cell);
    start = at + 1;
  }
  return cells;
}

// The file may be of any kind, so little of it is quoted.
Error not_a(std::string_view text, const char* kind) {
  std::string start = without_any_secret(std::string(text.substr(0, 256))).substr(0, 16);
  std::replace_if(
      start.begin(), start.end(), [](char c) { return c < ' ' || c > '~'; }, '?');
  return Error(concat("'", start, "' is not ", kind));
}

std::size_t whole_number(std::string_view text, std::size_t most, int base = 10) {
  std::size_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value, base);
  if (error != std::errc() || end != text.data() + text.size() || value > most)
    throw not_a(text, "a number that can stand there");
  return value;
}

// Spreadsheets may have a decimal comma.
double real_number(std::string_view text, double most) {
  std::string digits(text);
  std::replace(digits.begin(), digits.end(), ',', '.');
  double value = 0;
  const auto [end, error] = std::from_chars(digits.data(), digits.data() + digits.size(), value);
  if (error != std::errc() || end != digits.data() + digits.size() || !(value >= 0 && value <= most))
    throw not_a(text, "a number that can stand there");
  return value;
}

// NumPy saves a one as 1.000000000000000000e+00, and pandas as True.
bool truth(std::string_view text) {
  const std::string word = lower_case(text);
  if (word == "true" || word == "false") return word == "true";
  const double value = word.empty() || (word[0] != '0' && word[0] != '1') ? -1 : real_number(text, 1e300);
  if (value != 0 && value != 1) throw not_a(text, "0 or 1");
  return value == 1;
}

class TraceReader {
 public:
  void read(std::string_view line) {
    const std::string_view text = trimmed(line.substr(0, line.find('#')));
    if (text.find_first_not_of(",;\t \"") == std::string_view::npos || text.starts_with("sep=") || read_heading(line))
      return;
    columns_.empty() ? read_pattern(text) : read_row(cells_of(line.substr(0, line.find('#')), separator_));
    if (fates.size() > kMostDatagrams) throw Error(concat("there are more than ", kMostDatagrams, " datagrams"));
  }

  // What stands above a heading is a title.
  bool read_heading(std::string_view line) {
    if (line.find_first_of("lL") == std::string_view::npos) return false;
    for (const char separator : kSeparators) {
      std::map<std::string, std::size_t> columns;
      const std::vector<std::string_view> cells = cells_of(line, separator);
      for (std::size_t i = 0; i < cells.size(); ++i) columns.emplace(lower_case(cells[i]), i);
      if (!columns.contains("lost")) continue;
      columns_ = std::move(columns);
      separator_ = separator;
      return true;
    }
    return false;
  }

  std::vector<DatagramFate> fates;

 private:
  void read_pattern(std::string_view line) {
    std::string words(line);
    std::replace_if(
        words.begin(), words.end(),
        [](char c) { return std::string_view(",;\t\"[]").find(c) != std::string_view::npos; }, ' ');
    for (const std::string_view word : split(words, ' ')) {
      if (word.find_first_not_of("01") != std::string_view::npos) {
        fates.push_back({.lost = truth(word)});
      } else {
        for (const char digit : word) fates.push_back({.lost = digit == '1'});
      }
    }
  }

  void read_row(const std::vector<std::string_view>& cells) {
    const auto cell = [&](const char* name, const char* otherwise) {
      const auto column = columns_.find(name);
      const bool is_given = column != columns_.end() && column->second < cells.size() && !cells[column->second].empty();
      return is_given ? cells[column->second] : otherwise;
    };
    DatagramFate fate{whole_number(cell("bytes", "0"), kMostDatagramBytes), truth(cell("lost", "")),
                      truth(cell("reordered", "0")), truth(cell("repeated", "0")),
                      real_number(cell("delay", "0"), kLongestDelay)};
    for (const std::string_view change : split(cell("changes", ""), ' ')) {
      if (change.empty()) continue;
      const std::size_t mark = change.find('^');
      if (mark == std::string_view::npos) throw not_a(change, "a change such as 512^80");
      fate.changes.push_back({whole_number(change.substr(0, mark), kMostDatagramBytes),
                              static_cast<std::uint8_t>(whole_number(change.substr(mark + 1), UINT8_MAX, 16))});
    }
    fates.push_back(std::move(fate));
  }

  std::map<std::string, std::size_t> columns_;
  char separator_ = ',';
};

}  // namespace

std::string trace_line(std::uint64_t datagram, const DatagramFate& fate) {
  std::ostringstream line;
  line.imbue(std::locale::classic());
  line << datagram << ',' << fate.bytes << ',' << fate.lost << ',' << fate.reordered << ',' << fate.repeated << ','
       << std::fixed << std::setprecision(fate.delay > 0 ? 6 : 0) << fate.delay << ',';
  for (const DatagramFate::Change& change : fate.changes)
    line << (&change == fate.changes.data() ? "" : " ") << std::dec << change.offset << '^' << std::hex
         << +change.flipped;
  line << '\n';
  return line.str();
}

std::vector<DatagramFate> parse_trace(std::string_view content, const std::string& name) {
  const char* hint =
      "a trace is a channel's log, a table with a column 'lost', or zeros and ones, where a one is a loss";
  const Secret<char> text = normalise_text(content);
  const std::vector<std::string_view> lines = split({text.data(), text.size()}, '\n');
  TraceReader reader;
  const auto heading =
      std::find_if(lines.begin(), lines.end(), [&](std::string_view line) { return reader.read_heading(line); });
  for (auto line = heading != lines.end() ? heading : lines.begin(); line != lines.end(); ++line) {
    try {
      reader.read(*line);
    } catch (const Error& error) {
      throw Error(concat("trace '", name, "', line ", line - lines.begin() + 1, ": ", error.what()), hint);
    }
  }
  if (reader.fates.empty()) throw Error(concat("trace '", name, "' has no datagrams"), hint);
  return std::move(reader.fates);
}

}  // namespace mkmr
