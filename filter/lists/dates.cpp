#include "filter/lists/dates.hpp"

#include <algorithm>
#include <array>
#include <chrono>
#include <ctime>
#include <iomanip>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <vector>

#include "filter/media/host.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::cli {
namespace {

constexpr std::array<std::string_view, 12> kMonths{"january",   "february", "march",    "april",
                                                   "may",       "june",     "july",     "august",
                                                   "september", "october",  "november", "december"};
constexpr std::array<std::string_view, 7> kDays{"monday", "tuesday",  "wednesday", "thursday",
                                                "friday", "saturday", "sunday"};

// Digits or letters, and the last sign before them.
struct Word {
  std::string text;
  char after = ' ';

  [[nodiscard]] bool is_number() const { return text[0] <= '9'; }
  // From 1, or 0 if it is none of them.
  [[nodiscard]] int place_in(std::span<const std::string_view> names) const {
    const auto found = std::ranges::find_if(
        names, [this](std::string_view name) { return text.size() >= 3 && name.starts_with(text); });
    return found == names.end() ? 0 : static_cast<int>(found - names.begin()) + 1;
  }
};

class DateReader {
 public:
  explicit DateReader(std::string_view text) : text_(text) {
    char sign = ' ';
    for (const unsigned char c : text) {
      const bool is_part = c < 0x80 && std::isalnum(c) != 0;
      if (is_part && (sign != 0 || words_.back().is_number() != (c <= '9'))) words_.push_back({"", sign});
      if (is_part) words_.back().text += static_cast<char>(std::tolower(c));
      sign = is_part ? '\0' : c != 0 && c < 0x80 ? static_cast<char>(c) : ' ';
    }
  }

  std::int64_t read() {
    if (peek() != nullptr && peek()->place_in(kDays) != 0) ++next_;
    read_date();
    take_if("t");
    const bool has_time = peek() != nullptr && peek()->is_number();
    has_time ? read_time() : void(++time_.tm_mday);
    const std::optional<int> zone = read_zone();
    if (peek() != nullptr) refuse("is not a date");
    return zone ? timegm(&time_) - *zone : as_local(has_time);
  }

 private:
  [[noreturn]] void refuse(const char* cause) const {
    throw media::UsageError(concat("'", text_, "' ", cause),
                            "write it as 2027-01-31, 2027-01-31 18:00 or 2027-01-31T18:00+01:00");
  }
  [[nodiscard]] const Word* peek() const { return next_ < words_.size() ? &words_[next_] : nullptr; }
  const Word& take() {
    if (peek() == nullptr) refuse("is not a date");
    return words_[next_++];
  }
  bool take_if(std::string_view text) { return peek() != nullptr && peek()->text == text && ++next_ != 0; }
  [[nodiscard]] bool comes_after(char sign) const { return peek() != nullptr && peek()->after == sign; }
  [[nodiscard]] int number(const Word& word, int most) const {
    if (!word.is_number() || word.text.size() > 4 || std::stoi(word.text) > most) refuse("is not a date");
    return std::stoi(word.text);
  }

  void read_date() {
    const Word* day = &take();
    const Word* month = &take();
    const Word* year = &take();
    if (day->is_number() && day->text.size() == 4) {
      std::swap(day, year);
    } else if (!day->is_number()) {
      std::swap(day, month);
    } else if (month->is_number()) {
      if (year->text.size() != 4) refuse("is ambiguous without the year in full");
      // With dots the day comes first everywhere.
      const bool may_swap = month->after != '.' && number(*day, 31) <= 12 && number(*day, 31) != number(*month, 31);
      if (may_swap && number(*month, 31) <= 12) refuse("is ambiguous: either the day or the month may come first");
      if (may_swap) std::swap(day, month);
    }
    const int full_year = number(*year, 9999) + (year->text.size() == 2 ? 2000 : 0);
    const int month_number = month->is_number() ? number(*month, 12) : month->place_in(kMonths);
    if (full_year < 1970 || !(std::chrono::year(full_year) / month_number / number(*day, 31)).ok())
      refuse("is not a date");
    time_.tm_year = full_year - 1900;
    time_.tm_mon = month_number - 1;
    time_.tm_mday = number(*day, 31);
  }

  void read_time() {
    time_.tm_hour = number(take(), 24);
    const bool has_minutes = comes_after(':');
    if (has_minutes) time_.tm_min = number(take(), 59);
    if (comes_after(':')) time_.tm_sec = number(take(), 59);
    if (has_minutes && comes_after('.')) take();
    const bool is_pm = take_if("pm");
    if (is_pm || take_if("am")) {
      if (time_.tm_hour < 1 || time_.tm_hour > 12) refuse("is not a time of day");
      time_.tm_hour = time_.tm_hour % 12 + (is_pm ? 12 : 0);
    } else if (!has_minutes || (time_.tm_hour == 24 && time_.tm_min + time_.tm_sec != 0)) {
      refuse("is not a time of day");
    }
  }

  // In seconds ahead of UTC.
  std::optional<int> read_zone() {
    const bool is_named = take_if("z") || take_if("utc") || take_if("gmt");
    if (!comes_after('+') && !comes_after('-')) return is_named ? std::optional(0) : std::nullopt;
    const Word& hours = take();
    const int first = number(hours, hours.text.size() == 4 ? 1459 : 14);
    const int minutes = hours.text.size() == 4 ? first / 100 * 60 + first % 100
                                               : 60 * first + (comes_after(':') ? number(take(), 59) : 0);
    return (hours.after == '-' ? -60 : 60) * minutes;
  }

  // Where the clocks change, an hour is left out or comes twice.
  std::int64_t as_local(bool has_time) {
    std::tm wanted = time_;
    timegm(&wanted);
    std::set<std::int64_t> times;
    for (const int summer : {0, 1}) {
      std::tm local = wanted;
      local.tm_isdst = summer;
      const std::time_t time = std::mktime(&local);
      if (local.tm_hour == wanted.tm_hour && local.tm_min == wanted.tm_min) times.insert(time);
    }
    if (times.size() == 1) return *times.begin();
    if (has_time) refuse("is ambiguous, as the clocks change then");
    time_.tm_isdst = -1;
    return std::mktime(&time_);
  }

  std::string_view text_;
  std::vector<Word> words_;
  std::size_t next_ = 0;
  std::tm time_{};
};

}  // namespace

std::string date_of(std::int64_t seconds) {
  const std::time_t time = seconds;
  std::tm date{};
  return gmtime_r(&time, &date) != nullptr ? concat(std::put_time(&date, "%Y-%m-%dT%H:%M:%SZ")) : "unknown";
}

std::int64_t parse_until(std::string_view text) { return DateReader(text).read(); }

}  // namespace mkmr::cli
