#include "core/wire/audience/audience_reader.hpp"

namespace mkmr::audience {
namespace {

// 16 MiB, which are 13 s at 10 Mbit/s.
constexpr std::size_t kMostUnopened = 16384;
constexpr std::size_t kRunsWithKeys = 4;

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
  if (Subscription* subscription = run.take_notice(cell, std::move(part)))
    std::erase_if(unopened_,
                  [&](const Segment& kept) { return kept.header().run.salt == salt && subscription->push(kept); });
  run.collect();
}

bool AudienceReader::push(Segment& cell) {
  const auto run = runs_.find(cell.header().run.salt);
  if (run != runs_.end() && run->second.push(cell)) {
    run->second.collect();
    return true;
  }
  unopened_.push_back(std::exchange(cell, {}));
  if (unopened_.size() > kMostUnopened) {
    cell = std::move(unopened_.front());
    unopened_.pop_front();
  }
  return false;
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
  for (auto& [salt, run] : runs_) run.finish();
}

// A run that is not followed may be a replay.
bool AudienceReader::is_revoked() const { return following_.current != nullptr && following_.current->is_revoked(); }

}  // namespace mkmr::audience
