#include "core/records/replay_policy.hpp"

#include "core/base/clock.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

// A sender that has been silent for this long may have failed, and been started again with its clock set back.
constexpr std::uint64_t kSilenceOfFailure = 5 * kClockInterval;

}  // namespace

ReplayPolicy::ReplayPolicy(const DecryptorOptions& options)
    : max_age_(options.max_age), strict_(options.strict), own_clock_(options.clock) {
  if (!options.run.empty()) wanted_ = RunId::parse(options.run);
  if (max_age_ && max_age_->count() < 0) throw Error("the greatest age must not be negative");
}

bool ReplayPolicy::keeps_order(bool has_ended) const {
  return clock_ && (strict_ || (!has_ended && elapsed(accepted_at_, read_clock(own_clock_)) < kSilenceOfFailure));
}

std::optional<ReplayPolicy::Refusal> ReplayPolicy::judge_catalogue(const Trailer& trailer, const RunId& run,
                                                                   bool has_ended) const {
  if (wanted_) {
    // A key that left and came back has a later time on air. That may follow the wanted one, but not stand in for it.
    const bool is_later_time = trailer.joined > wanted_->index;
    if (run.origin != wanted_->origin || run.index < wanted_->index || (is_later_time && !accepted_))
      return Refusal{not_the_wanted_run(), true};
  }
  const bool is_ordered = keeps_order(has_ended);
  if (!max_age_ && !is_ordered) return std::nullopt;
  if (!trailer.clock) {
    return Refusal{
        Error("the broadcast has no clock, so it may be a replay", "have it sent by version 2 of mkmr or later")};
  }
  if (auto too_old = judge_age(*trailer.clock, 0)) return Refusal{std::move(*too_old)};
  // Runs that continue one another have an order of their own, which holds when the sender's clock is set back.
  if (!is_ordered || (run.origin == accepted_->origin ? run.index >= accepted_->index : *trailer.clock >= *clock_))
    return std::nullopt;
  return Refusal{Error("a run is older than the one before it, so it may be a replay",
                       "without strict mode, it is taken for a restart once that has ended")};
}

void ReplayPolicy::accept_catalogue(const Trailer& trailer, const RunId& run) {
  accepted_ = run;
  clock_ = trailer.clock;
  accepted_at_ = read_clock(own_clock_);
}

std::optional<Error> ReplayPolicy::judge_record(const std::optional<std::int64_t>& clock) const {
  return clock ? judge_age(*clock, kClockInterval) : std::nullopt;
}

std::optional<Error> ReplayPolicy::judge_age(std::int64_t clock, std::uint64_t grace) const {
  if (!max_age_) return std::nullopt;
  const std::uint64_t age = elapsed(clock, read_clock(own_clock_));
  if (age <= static_cast<std::uint64_t>(max_age_->count()) + grace) return std::nullopt;
  const auto seconds = [](auto microseconds) { return static_cast<double>(microseconds) / 1e6; };
  return Error(
      concat("the broadcast is older than ", seconds(max_age_->count()), " s: it was sent ", seconds(age), " s ago"),
      "it may be a replay; if it is live, check the clocks of both machines");
}

Error ReplayPolicy::not_the_wanted_run() const {
  return Error(concat("the broadcast holds neither run ", wanted_.value().text(), " nor one that continues it"),
               "'mkmr info -k KEY' shows which run it is");
}

std::optional<Error> ReplayPolicy::explain_no_catalogue() const {
  if (wanted_) return not_the_wanted_run();
  if (!max_age_) return std::nullopt;
  return Error("no clock reading of the broadcast arrived, so it may be a replay", "get a longer or better copy");
}

}  // namespace mkmr
