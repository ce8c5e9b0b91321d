#include "core/wire/audience/audience_reader.hpp"

namespace mkmr::audience {
namespace {

// 16 MiB, which are 13 s at 10 Mbit/s.
constexpr std::size_t kMostUnopened = 16384;
constexpr std::size_t kRunsWithKeys = 4;
// Enough that threads seldom wait for each other.
constexpr std::size_t kChecksPerWorker = 128;

}  // namespace

void AudienceReader::take_notice(const Header& cell, Secret<std::uint8_t> part) {
  const Salt& salt = cell.run.salt;
  Membership& run =
      runs_.try_emplace(salt, salt, shared_, following_, shared_.options.late_join && shared_.statistics.runs == 0)
          .first->second;
  with_keys_.remove(&run);
  with_keys_.push_front(&run);
  if (with_keys_.size() > kRunsWithKeys) {
    const auto oldest = std::prev(with_keys_.end(), with_keys_.back() == following_.current ? 2 : 1);
    (*oldest)->forget_keys();
    with_keys_.erase(oldest);
  }
  // A grant holds only under its own salt.
  if (Subscription* subscription = run.take_notice(cell, std::move(part))) open_kept(salt, *subscription);
  run.collect();
}

void AudienceReader::check_signatures(std::span<const Check> checks) {
  if (!checks.empty())
    pool().run(checks.size(), [&](std::size_t i, std::size_t) { checks[i].cell->is_signed_by(checks[i].signer); });
}

void AudienceReader::open_kept(const Salt& salt, Subscription& subscription) {
  const auto is_of_run = [&](const cells::SignedCell& kept) { return kept.segment().header().run.salt == salt; };
  std::vector<Check> checks;
  for (cells::SignedCell& kept : unopened_) {
    if (const PublicKey* signer = is_of_run(kept) ? subscription.signer_of(kept.segment()) : nullptr)
      checks.push_back({&kept, *signer});
  }
  if (checks.empty()) return;
  check_signatures(checks);
  for (cells::SignedCell& kept : std::exchange(unopened_, {})) {
    if (!is_of_run(kept) || !subscription.push(kept)) unopened_.push_back(std::move(kept));
  }
}

Segment AudienceReader::keep(cells::SignedCell cell) {
  unopened_.push_back(std::move(cell));
  if (unopened_.size() <= kMostUnopened) return {};
  Segment oldest = std::move(unopened_.front()).release();
  unopened_.pop_front();
  return oldest;
}

bool AudienceReader::push(Segment& cell) {
  const auto run = runs_.find(cell.header().run.salt);
  const PublicKey* signer = run != runs_.end() ? run->second.signer_of(cell) : nullptr;
  if (signer == nullptr) {
    cell = keep(cells::SignedCell(std::move(cell)));
    return false;
  }
  checks_.push_back({&waiting_.emplace_back(std::exchange(cell, {})), *signer});
  if (waiting_.size() == kChecksPerWorker * pool().size()) open_waiting();
  return true;
}

void AudienceReader::open_waiting() {
  if (waiting_.empty()) return;
  check_signatures(std::exchange(checks_, {}));
  for (cells::SignedCell& cell : std::exchange(waiting_, {})) {
    if (shared_.admission.failure()) return;
    Membership& run = runs_.at(cell.segment().header().run.salt);
    run.push(cell) ? run.collect() : void(keep(std::move(cell)));
  }
}

void AudienceReader::deliver(bool stop_waiting, std::int64_t now) {
  for (Membership* run : with_keys_) run->deliver(stop_waiting, now);
}

void AudienceReader::break_off() {
  if (following_.current != nullptr) following_.current->break_off();
  following_.current = nullptr;
}

void AudienceReader::finish() {
  break_off();
  const auto lacks_channel = [](const auto& entry) { return entry.second.lacks_channel(); };
  if (!runs_.empty() && std::all_of(runs_.begin(), runs_.end(), lacks_channel))
    shared_.admission.fail(shared_.options.channel.not_among(channels()));
  for (auto& [salt, run] : runs_) run.finish();
}

// A run that is not followed may be a replay.
bool AudienceReader::is_revoked() const { return following_.current != nullptr && following_.current->is_revoked(); }

}  // namespace mkmr::audience
