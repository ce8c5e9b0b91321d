#include "core/records/admission.hpp"

namespace mkmr {

Admission::Admission(const DecryptorOptions& options, Statistics& statistics)
    : statistics_(statistics),
      strict_(options.strict),
      channel_(options.channel),
      policy_(options),
      losses_(statistics, options.late_join, policy_.first_index()) {}

void Admission::pass_segment(const Header& header, const Arrival& arrival) {
  salt_ = header.run.salt;
  losses_.count_segment(header, arrival);
  check_loss();
}

bool Admission::admit_catalogue(const Trailer& trailer) {
  if (!channel_.name.empty()) fail(channel_.not_among({}));
  const RunId run = trailer.run.value_or(RunId::first(salt_));
  const bool is_fresh = judge(freshness_, trailer, run);
  losses_.count_catalogue(trailer, run);
  check_loss();
  if (!is_fresh || !accept(freshness_, trailer, run)) return false;
  if (!name_ || name_->id != statistics_.run_id)
    name_ = std::make_shared<const RunName>(RunName{statistics_.run_id, trailer.clock, trailer.joined});
  return true;
}

void Admission::stamp(Delivery& delivery) const {
  delivery.timeline = losses_.timeline();
  delivery.run_name = name_;
}

bool Admission::admit_catalogue(Freshness& freshness, const Trailer& trailer, const RunId& run) {
  return judge(freshness, trailer, run) && accept(freshness, trailer, run);
}

void Admission::lose(std::uint64_t segments, const std::string& cause) {
  losses_.lose(segments, cause);
  check_loss();
}

bool Admission::judge(Freshness& freshness, const Trailer& trailer, const RunId& run) {
  const auto refusal = policy_.judge_catalogue(trailer, run, true);
  freshness.is_stale = refusal.has_value();
  if (refusal) refuse(refusal->reason, true);
  return !refusal;
}

bool Admission::accept(Freshness& freshness, const Trailer& trailer, const RunId& run) {
  if (failure_) return false;
  policy_.accept_catalogue(trailer, run);
  freshness.clock = trailer.clock;
  statistics_.clock = trailer.clock;
  statistics_.run_id = run.text();
  return true;
}

bool Admission::admit_record(const Freshness& freshness, bool early) {
  if (!freshness.is_stale) {
    if (failure_ || (early && !policy_.takes_records_before_their_catalogue())) return false;
    const std::optional<Error> too_old = policy_.judge_record(freshness.clock);
    if (!too_old) return true;
    refuse(*too_old, true);
  }
  ++statistics_.stale;
  missed_stale_records_ = true;
  return false;
}

void Admission::turn_away(const ReplayPolicy::Refusal& refusal, std::uint64_t records) {
  (refusal.is_other_run ? statistics_.other_runs : statistics_.stale) += records;
  const bool another_goes_on = policy_.has_accepted() && !statistics_.ended;
  // Why the wanted run is refused says more than that there are others.
  if (!refusal.is_other_run) refuse(refusal.reason, !another_goes_on);
}

void Admission::refuse(const Error& reason, bool ends_strict_mode) {
  refusal_ = reason;
  if (strict_ && ends_strict_mode) fail(reason);
}

void Admission::fail(const Error& reason) {
  if (!failure_) failure_ = reason;
}

void Admission::check_loss() {
  if (!strict_ || failure_ || losses_.first_loss().empty()) return;
  failure_ = Error(losses_.first_loss(), "without strict mode, what is lost is concealed and the rest comes through");
}

void Admission::finish() {
  losses_.finish();
  check_loss();
  if (!policy_.has_accepted() && !failure_) failure_ = refusal_ ? refusal_ : policy_.explain_no_catalogue();
}

}  // namespace mkmr
