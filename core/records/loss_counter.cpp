#include "core/records/loss_counter.hpp"

#include <algorithm>

#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

constexpr const char* kEarlierEndMissing = "the sender restarted, and the end of its earlier run is missing";

}  // namespace

void LossCounter::lose(std::uint64_t segments, const std::string& cause) {
  statistics_.lost += segments;
  if (first_loss_.empty()) first_loss_ = cause;
}

void LossCounter::lose_end(const char* cause) {
  ++statistics_.missing_ends;
  lose(1, cause);
}

void LossCounter::count_segment(const Header& header, const Arrival& arrival) {
  if (arrival.starts_run) {
    if (run_is_open_) lose_end(kEarlierEndMissing);
    run_goes_on_ = false;
  }
  if (arrival.lost != 0 && (started_ || !late_join_)) {
    const std::uint64_t first = header.sequence - arrival.lost;
    if (first == 0) ++statistics_.missing_starts;
    lose(arrival.lost, concat("segment ", first, " is lost"));
  }
  started_ = true;
  run_is_open_ = !header.last;
  statistics_.ended = header.last && !run_goes_on_;
}

void LossCounter::count_catalogue(const Trailer& trailer, const RunId& run) {
  const bool joins_late = late_join_ && chains_.empty();
  const auto [entry, is_new] = chains_.try_emplace({run.origin, trailer.joined}, Chain{chains_.size(), run.index});
  Chain* before = std::exchange(chain_, &entry->second);
  if (before != nullptr && before != chain_ && std::exchange(before->goes_on, false)) lose_end(kEarlierEndMissing);

  if (const std::uint32_t first = std::max(trailer.joined, first_index_); is_new && !joins_late && run.index > first) {
    ++statistics_.missing_starts;
    lose(run.index - first, "the start of the broadcast is missing");
  } else if (run.index > chain_->latest) {
    const std::uint32_t missed = run.index - chain_->latest - 1;
    if (missed != 0) lose(missed, concat(counted(missed, "whole run"), " of the broadcast did not come"));
    ++statistics_.continued;
    *chain_ = {chain_->timeline, run.index};
  }
  if (trailer.goes_on && run.index == chain_->latest) {
    chain_->goes_on = run_goes_on_ = true;
    statistics_.ended = false;
  }
}

void LossCounter::finish() {
  constexpr const char* kCause = "the end of the broadcast is missing";
  if (std::exchange(run_is_open_, false)) lose_end(kCause);
  if (chain_ != nullptr && std::exchange(chain_->goes_on, false)) lose_end(kCause);
}

}  // namespace mkmr
