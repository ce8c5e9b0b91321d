#include "mkmr/decryptor.hpp"

#include "mkmr/support/text.hpp"

namespace mkmr {

std::string summary_of(const Statistics& statistics, Observer observer) {
  std::string text = concat(statistics.clean, " clean, ", statistics.repaired, " repaired, ", statistics.lost, " lost");
  if (statistics.mended + statistics.unmended != 0) {
    text += concat("; ", counted(statistics.mended, "cell"), " mended from parity, ", statistics.unmended, " not");
    if (statistics.longest_wait >= 1000) text += concat(", the longest wait ", statistics.longest_wait / 1000, " ms");
  } else if (statistics.rebuilt != 0) {
    text += concat("; ", counted(statistics.rebuilt, "block"), " rebuilt from parity");
  }
  if (statistics.stale != 0) text += concat("; ", counted(statistics.stale, "record"), " refused as too old");
  if (statistics.other_runs != 0)
    text += concat("; ", counted(statistics.other_runs, "record"), " of other runs left out");
  if (statistics.refused != 0) text += concat("; ", statistics.refused, " refused for a wrong tag");
  if (statistics.repeated != 0) text += concat("; ", statistics.repeated, " dropped as repeated or late");
  if (statistics.foreign != 0) text += concat("; ", statistics.foreign, " for other recipients");
  if (statistics.continued != 0) text += concat("; ", counted(statistics.continued, "change"), " of recipients");
  if (statistics.runs > statistics.continued + 1) {
    text += concat("; ", counted(statistics.runs - statistics.continued - 1, "restart"), " of the sender");
    if (observer == Observer::kWithoutKey)
      text += statistics.runs == 2 ? " or change of recipients" : " or changes of recipients";
  }
  if (statistics.missing_starts != 0) text += "; the start is missing";
  if (statistics.missing_ends != 0) text += "; the end is missing";
  return text;
}

}  // namespace mkmr
