#include "core/records/gate.hpp"

#include <algorithm>

#include "core/base/clock.hpp"
#include "core/base/text.hpp"

namespace mkmr {
namespace {

Error no_clock() {
  return Error("the broadcast has no clock, so it may be a replay", "have it sent by version 2 of mkmr or later");
}

}  // namespace

Gate::Gate(const DecryptorOptions& options, Statistics& statistics) : options_(options), statistics_(statistics) {
  if (!options.run.empty()) wanted_ = RunId::parse(options.run);
  if (options.max_age && options.max_age->count() < 0) throw Error("the greatest age must not be negative");
}

void Gate::pass_segment(const Header& header, const Arrival& arrival) {
  const bool joins_late = options_.late_join && arrival.starts_run && (wanted_ ? chains_.empty() : !started_);
  started_ = true;
  if (arrival.starts_run) {
    leave_run("the sender restarted, and the end of its earlier run is missing");
    salt_ = header.run.salt;
  }
  open_ = !header.last;
  if (arrival.lost != 0 && !joins_late) {
    const std::uint64_t first = header.sequence - arrival.lost;
    lose({arrival.lost, first == 0 ? 1U : 0U, 0, concat("segment ", first, " is lost")});
  }
  statistics_.ended = header.last && !(followed_ && chain_->goes_on);
}

void Gate::lose(const Loss& loss) {
  uncounted_.segments += loss.segments;
  uncounted_.starts += loss.starts;
  uncounted_.ends += loss.ends;
  if (uncounted_.first_cause.empty()) uncounted_.first_cause = loss.first_cause;
  if (!wanted_ || followed_) count_losses();
}

void Gate::count_losses() {
  const Loss loss = std::exchange(uncounted_, {});
  statistics_.lost += loss.segments;
  statistics_.missing_starts += loss.starts;
  statistics_.missing_ends += loss.ends;
  if (options_.strict && loss.segments != 0 && !failure_) {
    failure_ = Error(loss.first_cause, "without strict mode, what is lost is concealed and the rest comes through");
  }
}

void Gate::leave_run(const char* cause) {
  if (open_) lose({1, 0, 1, cause});
  // A run that never said which it is may have continued the one that was asked for.
  if (verdict_ == Verdict::kNone && !chains_.empty()) count_losses();
  uncounted_ = {};
  open_ = followed_ = false;
  verdict_ = Verdict::kNone;
}

bool Gate::admit_catalogue(const Trailer& trailer) {
  const RunId run = trailer.run.value_or(RunId::first(salt_));
  if (wanted_ && (run.origin != wanted_->origin || run.index < wanted_->index)) {
    verdict_ = Verdict::kOtherRun;
    return false;
  }
  if (!followed_) follow_chain(run, trailer.joined);
  if (trailer.goes_on && run.index == chain_->latest) {
    chain_->goes_on = true;
    statistics_.ended = false;
  }
  const std::optional<Error> reason = staleness(trailer, run);
  verdict_ = reason ? Verdict::kStale : Verdict::kAdmitted;
  if (reason) refuse(*reason);
  if (reason || failure_) return false;
  admitted_ = run;
  statistics_.clock = trailer.clock;
  statistics_.run_id = run.text();
  return true;
}

void Gate::follow_chain(const RunId& run, std::uint32_t joined) {
  const bool joins_late = options_.late_join && chains_.empty();
  const auto [entry, is_new] = chains_.try_emplace({run.origin, joined}, Chain{chains_.size(), run.index});
  chain_ = &entry->second;
  followed_ = true;
  count_losses();
  if (is_new && !joins_late) {
    const std::uint32_t missed = run.index - std::max(joined, wanted_ ? wanted_->index : 0);
    if (missed != 0) lose({missed, 1, 0, "the start of the broadcast is missing"});
  } else if (run.index > chain_->latest) {
    const std::uint32_t missed = run.index - chain_->latest - 1;
    if (missed != 0) lose({missed, 0, 0, concat(counted(missed, "whole run"), " of the broadcast did not come")});
    ++statistics_.continued;
    chain_->latest = run.index;
    chain_->goes_on = false;
  }
}

std::optional<Error> Gate::staleness(const Trailer& trailer, const RunId& run) const {
  if (options_.max_age && !trailer.clock) return no_clock();
  if (options_.max_age && is_too_old(*trailer.clock, 0)) return too_old(*trailer.clock);
  if (!options_.strict || !admitted_ || !statistics_.clock) return std::nullopt;
  if (!trailer.clock) return no_clock();
  // Runs that continue one another have an order of their own, which holds when the sender's clock is set back.
  if (run.origin == admitted_->origin ? run.index >= admitted_->index : *trailer.clock >= *statistics_.clock) {
    return std::nullopt;
  }
  return Error("a run is older than the one before it, so it may be a replay",
               "without strict mode, it is taken for a restart");
}

bool Gate::is_too_old(std::int64_t clock, std::uint64_t grace) const {
  return options_.max_age &&
         elapsed(clock, read_clock(options_.clock)) > static_cast<std::uint64_t>(options_.max_age->count()) + grace;
}

Error Gate::too_old(std::int64_t clock) const {
  const auto seconds = [](auto microseconds) { return static_cast<double>(microseconds) / 1e6; };
  return Error(concat("the broadcast is older than ", seconds(options_.max_age.value().count()), " s: it was sent ",
                      seconds(elapsed(clock, read_clock(options_.clock))), " s ago"),
               "it may be a replay; if it is live, check the clocks of both machines");
}

void Gate::refuse(const Error& reason) {
  refusal_ = reason;
  if (options_.strict && !failure_) failure_ = reason;
}

bool Gate::admit_record(bool early) {
  if (verdict_ == Verdict::kOtherRun) ++statistics_.other_runs;
  if (verdict_ == Verdict::kStale) ++statistics_.stale;
  if (verdict_ != Verdict::kAdmitted || failure_) return false;
  if (!options_.max_age) return true;
  if (early) return false;
  if (!is_too_old(statistics_.clock.value(), kClockInterval)) return true;
  ++statistics_.stale;
  refuse(too_old(statistics_.clock.value()));
  return false;
}

void Gate::finish() {
  constexpr const char* kCause = "the end of the broadcast is missing";
  leave_run(kCause);
  const auto cut = static_cast<std::uint64_t>(
      std::count_if(chains_.begin(), chains_.end(), [](const auto& entry) { return entry.second.goes_on; }));
  uncounted_ = {cut, 0, cut, kCause};
  count_losses();
  if (admitted_ || failure_ || statistics_.runs == 0) return;
  if (refusal_) {
    failure_ = refusal_;
  } else if (wanted_) {
    failure_ = Error(concat("the broadcast holds neither run ", wanted_->text(), " nor one that continues it"),
                     "'mkmr info -k KEY' shows which run it is");
  } else if (options_.max_age) {
    failure_ = Error("no clock reading of the broadcast arrived, so it may be a replay", "get a longer or better copy");
  }
}

}  // namespace mkmr
