#include "filter/lists/dates.hpp"

#include <algorithm>
#include <chrono>
#include <cstring>
#include <ctime>
#include <iomanip>
#include <set>
#include <vector>

#include "filter/media/host.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::cli {
namespace {

using Patterns = std::initializer_list<const char*>;

// With dots the day comes first everywhere.
constexpr Patterns kDays{"%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y",
                         "%d-%m-%Y", "%m-%d-%Y", "%d %b %Y", "%d-%b-%Y", "%d-%b-%y"};
constexpr Patterns kTimes{"",       " 24:00",    "T%H:%M",       "T%H:%M:%S", " %H:%M",
                          " %I %p", " %H:%M:%S", " %I:%M:%S %p", " %I:%M %p"};
constexpr int kEndOfDay = 24;
constexpr long kNoZone = -1;

// One way to read the start of a text.
struct DateReading {
  const char* rest;
  std::tm time{};
};

// Each way in which one of the patterns reads on.
std::vector<DateReading> read_on(const std::vector<DateReading>& readings, Patterns patterns) {
  const auto is_digit = [](char c) { return c >= '0' && c <= '9'; };
  std::vector<DateReading> longer;
  for (const DateReading& reading : readings) {
    for (const char* pattern : patterns) {
      DateReading next = reading;
      next.rest = strptime(reading.rest, pattern, &next.time);
      if (next.rest == nullptr || (next.rest != reading.rest && is_digit(next.rest[-1]) && is_digit(*next.rest)))
        continue;
      if (std::string_view(pattern).ends_with("%S") && *next.rest == '.')
        next.rest += 1 + std::strspn(next.rest + 1, "0123456789");
      longer.push_back(next);
    }
  }
  return longer;
}

std::string for_strptime(std::string_view text) {
  std::string plain(text);
  std::ranges::transform(plain, plain.begin(), [](unsigned char c) { return std::toupper(c); });
  using Change = std::pair<std::string_view, const char*>;
  for (const auto& [from, to] :
       std::initializer_list<Change>{{",", " "}, {"\u00a0", " "}, {"\u202f", " "}, {"UTC", "Z"}, {"GMT", "Z"}}) {
    for (std::size_t at = 0; (at = plain.find(from, at)) != std::string::npos;) plain.replace(at, from.size(), to);
  }
  return plain;
}

std::vector<DateReading> days_of(const std::string& plain) {
  DateReading start{plain.c_str()};
  start.time.tm_hour = kEndOfDay;
  start.time.tm_gmtoff = kNoZone;
  const std::vector<DateReading> starts = read_on({start}, {"", "%a "});
  // In two steps, or "Jan 2027" would be the 20th in the year 27.
  std::vector<DateReading> days = read_on(read_on(starts, {"%b %d"}), {" %Y"});
  return days.empty() ? read_on(starts, kDays) : days;
}

// Where the clocks change, an hour is left out or comes twice.
std::set<std::int64_t> local_times(std::tm time) {
  time.tm_isdst = -1;
  if (time.tm_hour == kEndOfDay) return {std::mktime(&time)};
  std::set<std::int64_t> times;
  for (const int summer : {0, 1}) {
    std::tm local = time;
    local.tm_isdst = summer;
    const std::time_t seconds = std::mktime(&local);
    if (local.tm_hour == time.tm_hour && local.tm_min == time.tm_min) times.insert(seconds);
  }
  return times;
}

}  // namespace

std::string date_of(std::int64_t seconds) {
  const std::time_t time = seconds;
  std::tm date{};
  return gmtime_r(&time, &date) != nullptr ? concat(std::put_time(&date, "%Y-%m-%dT%H:%M:%SZ")) : "unknown";
}

bool starts_with_date(std::string_view text) {
  const std::string plain = for_strptime(text) + ' ';
  return std::ranges::any_of(days_of(plain),
                             [](const DateReading& day) { return *day.rest == ' ' || *day.rest == 'T'; });
}

std::int64_t parse_until(std::string_view text) {
  const std::string plain = for_strptime(text);
  std::set<std::int64_t> times;
  const char* cause = "is not a date";
  for (auto [rest, time] : read_on(read_on(days_of(plain), kTimes), {"", " %z", " Z%z"})) {
    const auto day = std::chrono::year(1900 + time.tm_year) / (time.tm_mon + 1) / time.tm_mday;
    // After a day alone, "-12:00" may be a time or a zone.
    const bool has_bad_zone = std::abs(time.tm_gmtoff) > (time.tm_hour == kEndOfDay ? 1 : 14 * 3600);
    if (rest != plain.c_str() + plain.size() || !day.ok() || has_bad_zone) continue;
    if (time.tm_year < 70) {
      cause = "is ambiguous without the year in full";
    } else if (const long zone = time.tm_gmtoff; zone != kNoZone) {
      times.insert(timegm(&time) - zone);
    } else if (const std::set<std::int64_t> local = local_times(time); local.size() == 1) {
      times.insert(*local.begin());
    } else {
      cause = "is ambiguous, as the clocks change then";
    }
  }
  if (times.size() == 1) return *times.begin();
  if (times.size() > 1) cause = "is ambiguous: either the day or the month may come first";
  throw media::UsageError(concat("'", text, "' ", cause),
                          "write it as 2027-01-31, 2027-01-31 18:00 or 2027-01-31T18:00+01:00");
}

}  // namespace mkmr::cli
