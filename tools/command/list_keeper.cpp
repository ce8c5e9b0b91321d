#include "tools/command/list_keeper.hpp"

#include <algorithm>
#include <ctime>

#include "filter/lists/dates.hpp"
#include "tools/command/common/console.hpp"

namespace mkmr::cli {
namespace {

void log_names(const char* what, std::span<const std::string> paths) {
  constexpr std::size_t kInOneLine = 50;
  for (std::size_t first = 0; first < paths.size(); first += kInOneLine) {
    std::string line = concat(what, ": ", paths[first]);
    for (std::size_t i = first + 1; i < std::min(paths.size(), first + kInOneLine); ++i) line += ", " + paths[i];
    note(line);
  }
}

}  // namespace

ListKeeper::Reading ListKeeper::compare(media::Schedule next, std::size_t pairs) const {
  const media::Schedule& on_air = session_.sender().schedule();
  std::vector<std::string> added = next.key_paths_not_in(on_air);
  std::vector<std::string> removed = on_air.key_paths_not_in(next);
  return {std::move(next), pairs, std::move(added), std::move(removed)};
}

void ListKeeper::commit(Reading reading, const char* how_removed) {
  session_.commit(std::move(reading.schedule));
  log_names("added", reading.added);
  log_names(how_removed, reading.removed);
  change_under_way_ = change_under_way_ || !reading.added.empty() || !reading.removed.empty() ||
                      !session_.sender().routes().is_settled();
}

void ListKeeper::update() {
  const std::time_t now = std::time(nullptr);
  if (change_under_way_ && session_.sender().routes().is_settled()) {
    change_under_way_ = false;
    note("the change has taken effect at " + date_of(now));
  }
  // The reading thread looks at the schedule on air, so that stays until it is done.
  if (reading_.valid()) {
    if (reading_.wait_for(std::chrono::seconds(0)) == std::future_status::ready) take_reading();
  } else if (session_.sender().schedule().first_expiry() <= now) {
    commit(compare(session_.sender().schedule().at(now), 0), "removed, as their time is up");
  } else if (std::exchange(reload_wanted_, false)) {
    reading_ = std::async(std::launch::async, [this] {
      const std::vector<media::Pair> pairs = read_pairs_();
      const std::time_t time = std::time(nullptr);
      return compare(session_.prepare(pairs),
                     std::ranges::count_if(pairs, [&](const media::Pair& pair) { return pair.until > time; }));
    });
  }
}

void ListKeeper::take_reading() {
  std::optional<Reading> reading;
  try {
    reading = reading_.get();
  } catch (const Error& error) {
    return warn(concat(error.what(), "; the old list stays on air"));
  }
  const std::size_t pairs = reading->pairs;
  commit(std::move(*reading), "removed");
  note(pairs == 0 ? "nobody is on air; waiting for the next list" : counted(pairs, "pair") + " on air");
}

}  // namespace mkmr::cli
