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

ListKeeper::Stamps ListKeeper::stamps_of(std::span<const std::string> lists) {
  Stamps stamps;
  std::error_code ignored;
  for (const std::string& list : lists) {
    if (!std::filesystem::is_other(list, ignored)) stamps.push_back(std::filesystem::last_write_time(list, ignored));
  }
  return stamps;
}

ListKeeper::ListKeeper(media::SendSession& session, bool shared, std::vector<std::string> lists, Stamps stamps,
                       std::function<std::vector<media::Pair>()> read_pairs)
    : session_(session),
      shared_(shared),
      lists_(std::move(lists)),
      stamps_(std::move(stamps)),
      read_pairs_(std::move(read_pairs)) {}

void ListKeeper::log_change(const char* how_removed) {
  const auto before = std::exchange(logged_, session_.sender().schedule());
  if (before == logged_) return;
  const std::vector<std::string> added = logged_->key_paths_not_in(*before);
  const std::vector<std::string> removed = before->key_paths_not_in(*logged_);
  log_names("added", added);
  log_names(how_removed, removed);
  change_under_way_ =
      change_under_way_ || !added.empty() || !removed.empty() || !session_.sender().broadcaster().is_settled();
}

void ListKeeper::update() {
  constexpr double kLongestReading = 5;  // seconds, after which one that is still at it gives way to the next
  log_change("removed, as their time is up");
  if (change_under_way_ && session_.sender().broadcaster().is_settled()) {
    change_under_way_ = false;
    note("the change has taken effect at " + date_of(std::time(nullptr)));
  }
  if (reader_) {
    if (reload_wanted_ && host().now() - reading_since_ > kLongestReading) reader_->interrupt();
    take_reading();
  } else if (std::exchange(reload_wanted_, false)) {
    reading_since_ = host().now();
    reader_.emplace(1, doorbell_, host(), [this, on_air = logged_](auto& output) {
      Stamps stamps = stamps_of(lists_);
      const media::Host until_asked = host().until([&output] { return output.interrupted(); });
      output.emit({std::move(stamps), media::revise_schedule(read_pairs_(), *on_air, until_asked, shared_)});
    });
  }
}

void ListKeeper::take_reading() {
  constexpr std::size_t kMostTold = 20;
  std::optional<Reading> reading;
  try {
    if (!(reading = reader_->take())) return;
  } catch (const Error& error) {
    warn(concat(error.what(), "; the old list stays on air"));
  }
  reader_.reset();
  stamps_.reset();
  if (!reading) return;
  auto& [schedule, pairs, faults] = reading->revision;
  session_.commit(std::move(schedule));
  if (faults.empty()) stamps_ = std::move(reading->stamps);
  for (const Error& fault : std::span(faults).first(std::min(faults.size(), kMostTold)))
    warn(concat(fault.what(), "; its key keeps what it has"));
  log_change("removed");
  note(logged_->inputs().empty()
           ? "nobody is on air; waiting for the next list"
           : concat(counted(pairs, "pair"), " on air",
                    faults.empty() ? "" : " as listed, and " + counted(faults.size(), "fault") + " to mend"));
}

}  // namespace mkmr::cli
