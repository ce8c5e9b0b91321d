#include "core/wire/audience/membership.hpp"

#include <utility>

#include "mkmr/support/text.hpp"

namespace mkmr::audience {
namespace {

// Joining late excuses the start of the programmes that come before any notice has come this often.
constexpr int kJoiningRounds = 4;
// The most cells by which a link is taken to delay a notice. One from further back has been moved.
constexpr std::uint64_t kReorderWindow = 64;

void add_counts(Statistics& sum, const Statistics& counts) {
  sum.clean += counts.clean;
  sum.repaired += counts.repaired;
  sum.repeated += counts.repeated;
  sum.missing_starts += counts.missing_starts;
  sum.lost += counts.lost;
}

}  // namespace

std::vector<std::string> Membership::Following::channel_names() const {
  std::vector<std::string> names;
  std::set<std::string_view> seen;
  for (const auto& [number, name] : channels) {
    if (seen.insert(name).second) names.push_back(name);
  }
  return names;
}

Membership::Membership(const Salt& salt, const WireReader::Shared& shared, Following& following, bool late_join)
    : id_(RunId::first(salt)),
      shared_(shared),
      following_(following),
      late_join_(late_join),
      merger_(shared.deliveries, following.timelines) {}

// Null for one that is over, is not chosen, or may not begin.
Subscription* Membership::open(const Notice& notice, std::uint64_t cell) {
  const TrackMerger::Id id(notice.programme, notice.joined);
  if (const auto known = running_.find(id); known != running_.end()) return &known->second;
  if (ended_.contains(id) || others_.contains(id)) return nullptr;
  if (cell + kReorderWindow < notice_cell_ || running_.size() == 2 * kMaxTracks) {
    if (!late_join_) passed_over_.insert(id);
    return nullptr;
  }
  passed_over_.erase(id);
  if (notice.subscription != 0) {
    numbers_.insert(notice.subscription);
    if (!is_joining_) first_number_ = std::min(first_number_, notice.subscription);
  }
  if (chooser_.takes(notice.programme) == false) return leave_out(id), nullptr;
  return &running_.try_emplace(id, notice, shared_.options.reorder, is_joining_, static_cast<Listener&>(*this))
              .first->second;
}

void Membership::leave_out(const TrackMerger::Id& id) {
  if (!bidden_farewell_.contains(id) && others_.size() < 2 * kMaxTracks) others_.insert(id);
}

// The subscriptions that the member is known to have had, and of which nothing was read.
std::size_t Membership::count_unseen() const {
  const auto seen = static_cast<std::size_t>(std::distance(numbers_.lower_bound(first_number_), numbers_.end()));
  return std::max(seen != 0 ? *numbers_.rbegin() - first_number_ + 1 - seen : 0, passed_over_.size());
}

Subscription* Membership::take_notice(const Header& cell, Secret<std::uint8_t> part) {
  const Notice notice = Notice::read(part);
  const TrackMerger::Id id(notice.programme, notice.joined);
  if (cell.sequence >= notice_cell_) {
    notice_cell_ = cell.sequence;
    programmes_ = notice.programmes;
    is_removed_ = notice.is_removed;
  }
  if (notice.is_farewell()) {
    bidden_farewell_.insert(id);
    if (others_.erase(id) != 0) return nullptr;
  }
  if (is_joining_ && ++repeats_[{id, notice.epoch}] > kJoiningRounds) is_joining_ = false;
  if (!is_joining_) repeats_.clear();
  Subscription* subscription = open(notice, cell.sequence);
  if (subscription == nullptr) return nullptr;
  if (!notice.is_farewell()) return subscription->take_grant(notice) ? subscription : nullptr;
  subscription->take_farewell(notice, cell, std::move(part));
  return nullptr;
}

const PublicKey* Membership::signer_of(const Segment& cell) {
  for (auto& [id, subscription] : running_) {
    if (const PublicKey* signer = subscription.signer_of(cell)) return signer;
  }
  return nullptr;
}

bool Membership::push(cells::SignedCell& cell) {
  for (auto& [id, subscription] : running_) {
    if (subscription.push(cell)) return true;
  }
  return false;
}

void Membership::collect() {
  for (auto entry = running_.begin(); entry != running_.end();) {
    auto& [id, subscription] = *entry;
    if (chooser_.takes(id.first) == false) {
      leave_out(id);
      entry = running_.erase(entry);
      continue;
    }
    for (std::deque<Delivery>& read = subscription.deliveries(); !read.empty(); read.pop_front())
      merger_.push(id, chooser_.name_of(id.first), std::move(read.front()));
    if (!subscription.has_ended()) {
      ++entry;
      continue;
    }
    // After an end mark the broadcast is over, and no other programme takes its place.
    if (bidden_farewell_.contains(id)) merger_.end(id);
    ended_.insert(id);
    entry = running_.erase(entry);
  }
  if (lacks_channel() && !others_.empty() && chosen_programmes() == 0 && shared_.options.foreign_limit != 0 &&
      !shared_.options.channel.name.empty())
    shared_.admission.fail(shared_.options.channel.not_among(following_.channel_names()));
  if (following_.current != this) return;
  merger_.release(running_.empty() ? 0 : chosen_programmes());
  shared_.statistics.programmes = std::max<std::uint64_t>(shared_.statistics.programmes, running_.size());
  shared_.statistics.ended = running_.empty() && !lacks_programmes();
}

// Those that have come to their end with the broadcast still count among the member's. A member without
// any waits for the next, or to be removed. One who has only just joined may not have heard of them all.
bool Membership::lacks_programmes() const {
  std::size_t left = 0;
  for (const TrackMerger::Id& id : bidden_farewell_) left += ended_.count(id) + running_.count(id);
  const std::size_t wanted = std::max<std::size_t>(chosen_programmes(), is_removed_ || !others_.empty() ? 0 : 1);
  return running_.size() + ended_.size() - left < (is_joining_ ? std::min<std::size_t>(wanted, 1) : wanted);
}

bool Membership::is_revoked() const {
  const bool has_only_others = !others_.empty() && chosen_programmes() == 0;
  return (is_removed_ || has_only_others) && running_.empty() && clock_ >= following_.latest_clock;
}

void Membership::deliver(bool stop_waiting, std::int64_t now) {
  for (auto& [id, subscription] : running_) stop_waiting ? subscription.stop_waiting() : subscription.limit_wait(now);
  collect();
}

void Membership::break_off() {
  for (auto& [id, subscription] : running_) subscription.stop_waiting();
  collect();
  merger_.release(0);
  if (std::exchange(is_broken_off_, true)) return;
  if (const std::size_t unseen = count_unseen(); unseen != 0)
    shared_.admission.lose(unseen, concat("all of ", counted(unseen, "programme"), " is missing, or out of its place"));
  if (running_.empty() && !lacks_programmes()) return;
  ++shared_.statistics.missing_ends;
  shared_.admission.lose(std::max<std::size_t>(running_.size(), 1), "the end of a programme is missing");
}

// A run of which only notices have come is lost too, unless an option may have refused it.
void Membership::finish() {
  if (run_ || refusal_ || late_join_ || shared_.options.max_age || !shared_.options.run.empty()) return;
  if (!running_.empty() || unreported_.lost != 0) shared_.admission.lose(1, "none of a programme has come");
}

void Membership::forget_keys() {
  for (auto& [id, subscription] : running_) subscription.forget_keys();
}

void Membership::follow(const Trailer& trailer) {
  if (following_.current != nullptr) following_.current->break_off();
  following_.current = this;
  if (following_.first_channel.empty()) following_.first_channel = trailer.channel;
  is_broken_off_ = false;
  if (!run_) run_ = shared_.statistics.runs++;
  if (std::exchange(refusal_, std::nullopt)) shared_.admission.miss_stale_records();
  merger_.resume(*run_, {id_.text(), trailer.clock});
  report(std::exchange(unreported_, {}));
}

void Membership::choose(std::uint32_t programme, const std::string& name) {
  const auto first = std::find_if(running_.begin(), running_.end(), [&](const auto& entry) {
    return entry.first.first == programme || !bidden_farewell_.contains(entry.first);
  });
  chooser_.offer_first(first->first.first);
  chooser_.learn(programme, name);
  if (!name.empty()) following_.channels.emplace(channel_of(programme), chooser_.names().at(channel_of(programme)));
  for (const auto& [other, counts] : std::exchange(undecided_, {})) count(other, counts);
}

bool Membership::admit_catalogue(std::uint32_t programme, Admission::Freshness& freshness, const Trailer& trailer) {
  choose(programme, trailer.channel);
  if (chooser_.takes(programme) != true) return false;
  if (following_.current != this) {
    if (auto refusal = shared_.admission.judge_new_run(trailer, id_)) {
      shared_.admission.turn_away(*refusal, 0);
      refusal_ = std::move(refusal);
      unreported_ = {};
      freshness.is_stale = true;
      return false;
    }
    follow(trailer);
  }
  if (!shared_.admission.admit_catalogue(freshness, trailer, id_)) return false;
  clock_ = std::max(clock_, trailer.clock);
  following_.latest_clock = std::max(following_.latest_clock, clock_);
  return true;
}

bool Membership::admit_record(std::uint32_t programme, const Admission::Freshness& freshness, bool early) {
  if (chooser_.takes(programme) != true) return false;
  if (following_.current == this || !refusal_) return shared_.admission.admit_record(freshness, early);
  shared_.admission.turn_away(*refusal_, 1);
  return false;
}

void Membership::count(std::uint32_t programme, const Statistics& counts) {
  const std::optional<bool> is_chosen = chooser_.takes(programme);
  if (!is_chosen) return add_counts(undecided_[programme], counts);
  if (*is_chosen) report(counts);
}

void Membership::report(const Statistics& counts) {
  if (following_.current != this) return add_counts(unreported_, counts);
  Statistics arrived = counts;
  const std::uint64_t lost = std::exchange(arrived.lost, 0);
  add_counts(shared_.statistics, arrived);
  if (lost != 0) shared_.admission.lose(lost, "a programme has lost " + counted(lost, "segment"));
}

}  // namespace mkmr::audience
