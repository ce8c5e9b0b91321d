#pragma once

#include <cstdint>
#include <string>
#include <string_view>

namespace mkmr::cli {

// Reads a date as spreadsheets write it, perhaps with a time and a zone, as seconds since 1970. A date alone means the
// end of that day, and no zone the local one. Throws UsageError for anything that could mean two times.
std::int64_t parse_until(std::string_view text);

// Also one that parse_until would refuse as ambiguous.
bool starts_with_date(std::string_view text);

// Seconds since 1970 as in ISO 8601, in UTC.
std::string date_of(std::int64_t seconds);

}  // namespace mkmr::cli
