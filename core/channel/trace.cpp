#include <algorithm>
#include <charconv>
#include <iomanip>

#include "mkmr/channel.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/secret_hider.hpp"
#include "mkmr/support/table.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

constexpr std::size_t kMostDatagrams = std::size_t{1} << 24;
constexpr std::size_t kMostDatagramBytes = 1'000'000'000;
constexpr double kLongestDelay = 3600;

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

void read_pattern(std::string_view line, std::vector<DatagramFate>& fates) {
  std::string words(line.substr(0, line.find('#')));
  std::ranges::replace_if(
      words, [](char c) { return std::string_view(",;\t\"[]").find(c) != std::string_view::npos; }, ' ');
  for (const std::string_view word : split(words, ' ')) {
    if (word.find_first_not_of("01") != std::string_view::npos) {
      fates.push_back({.lost = truth(word)});
    } else {
      for (const char digit : word) fates.push_back({.lost = digit == '1'});
    }
  }
}

DatagramFate fate_in(const Cells& cells, const Cells& heading) {
  const auto cell = [&](const char* name, std::string_view otherwise) {
    const std::size_t column = std::ranges::find(heading, name, lower_case) - heading.begin();
    const std::string_view text = column < std::min(cells.size(), heading.size()) ? cells[column] : otherwise;
    return text.empty() ? otherwise : trimmed(text.substr(0, text.find('#')));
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
  return fate;
}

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
      "a trace is the simulator's log, a table with a column 'lost', or zeros and ones, where a one is a loss";
  const Table table(content, concat("trace '", name, "'"),
                    [](const Cells& cells) { return std::ranges::count(cells, "lost", lower_case) != 0; });
  std::vector<DatagramFate> fates;
  const auto read = [&](const Table::Row& row) {
    if (row.is_comment) return;
    try {
      table.heading().empty() ? read_pattern(row.text, fates) : fates.push_back(fate_in(row.cells, table.heading()));
      if (fates.size() > kMostDatagrams) throw Error(concat("there are more than ", kMostDatagrams, " datagrams"));
    } catch (const Error& error) {
      throw Error(concat(table.place(row.line), ": ", error.what()), hint);
    }
  };
  table.heading().empty() ? table.for_each_line(read) : table.for_each_row(read);
  if (fates.empty()) throw Error(concat("trace '", name, "' has no datagrams"), hint);
  return fates;
}

}  // namespace mkmr
