#include "core/wire/audience/epoch_planner.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/base/clock.hpp"
#include "mkmr/error.hpp"

namespace mkmr::audience {
namespace {

// Departures that lie this close share an epoch, which begins with the last of them.
constexpr std::int64_t kBatch = 700'000;
// A member who stays this long after their time is no longer waited for.
constexpr std::int64_t kOverdue = 1'000'000;
// Each member has had two chances at a key when it comes into use.
constexpr int kRoundsToReady = 2;
// The epoch for a departure is drawn this many rounds ahead. Within half of them, no other change goes before it.
constexpr std::int64_t kRoundsAhead = 6;
constexpr std::size_t kMostUpcoming = 8;

// The index of the first upcoming epoch that passes the test, or else their number.
template <class Test>
std::size_t find_upcoming(const Programme& programme, Test test) {
  std::size_t index = programme.entered + 1;
  while (index < programme.epochs.size() && !test(*programme.epochs[index])) ++index;
  return index;
}

// The same for the first that waits for a departure, and passes the test with that member.
template <class Test>
std::size_t find_waiting(const Programme& programme, Test test) {
  return find_upcoming(programme, [&](const Epoch& epoch) {
    return std::ranges::any_of(
        epoch.leavers, [&](std::size_t member) { return has(programme.wanted, member) && test(epoch, member); });
  });
}

std::size_t first_waiting(const Programme& programme) {
  return find_waiting(programme, [](const Epoch&, std::size_t) { return true; });
}

// Those who will be left once the upcoming epochs have begun.
Members staying_in(const Programme& programme) {
  Members members = programme.wanted;
  for (std::size_t i = programme.entered + 1; i < programme.epochs.size(); ++i)
    members = without(members, programme.epochs[i]->leavers);
  return members;
}

void enter(Programme& programme, std::size_t index, std::int64_t now) {
  for (; programme.entered < index; ++programme.entered) {
    programme.queue.end_epoch();
    programme.entered_at = now;
  }
}

}  // namespace

Epoch& EpochPlanner::draw(Programme& programme, const Members& members) {
  if (programme.next_epoch == UINT32_MAX) throw Error("the members have changed too often", "start a new broadcast");
  auto epoch = std::make_shared<Epoch>(programme.next_epoch++, salt_);
  for (const std::size_t member : members) {
    const Seat* before = programme.epochs.empty() ? nullptr : programme.epochs.back()->seat_of(member);
    epoch->seats.push_back(before != nullptr ? Seat{member, before->joined, before->subscription}
                                             : Seat{member, epoch->number, board_.count_subscription(member)});
  }
  board_.shuffle();
  return *programme.epochs.emplace_back(std::move(epoch));
}

Epoch& EpochPlanner::draw_change(Programme& programme, Time time) {
  const std::int64_t soon = time.now + kRoundsAhead / 2 * time.round;
  discard_from(programme, find_waiting(programme, [&](const Epoch& epoch, std::size_t) { return epoch.time > soon; }));
  return draw(programme, staying_in(programme));
}

void EpochPlanner::draw_departures(Programme& programme, Time time) {
  const std::int64_t until = time.now + kRoundsAhead * time.round;
  std::vector<std::pair<std::int64_t, std::size_t>> by_time;
  for (const auto& [member, due] : tracks_.departures_from(programme, time.now - kOverdue)) {
    if (has(programme.wanted, member) && programme.epochs.back()->seat_of(member) != nullptr)
      by_time.emplace_back(due, member);
  }
  std::ranges::sort(by_time);
  for (auto next = by_time.begin();
       next != by_time.end() && next->first <= until && programme.epochs.size() - programme.entered <= kMostUpcoming;) {
    Members leavers;
    for (const std::int64_t end = next->first + kBatch; next != by_time.end() && next->first <= end; ++next)
      leavers.push_back(next->second);
    std::ranges::sort(leavers);
    Members members;
    for (const Seat& seat : programme.epochs.back()->seats) members.push_back(seat.member);
    Epoch& epoch = draw(programme, without(members, leavers));
    epoch.leavers = std::move(leavers);
    epoch.time = std::prev(next)->first;
    epoch.is_urgent = true;
  }
}

void EpochPlanner::unseat(const Programme& programme, Epoch& epoch, const Members& staying) {
  std::erase_if(epoch.seats, [&](const Seat& seat) {
    if (has(staying, seat.member)) return false;
    if (seat.is_granted) epoch.outsiders.push_back(seat.member);
    // Their subscription ends before it has begun.
    if (seat.joined == epoch.number) board_.bid_farewell(programme, seat, epoch.number);
    return true;
  });
  std::ranges::sort(epoch.outsiders);
}

void EpochPlanner::discard_from(Programme& programme, std::size_t index) {
  for (; programme.epochs.size() > index; programme.epochs.pop_back()) unseat(programme, *programme.epochs.back(), {});
}

void EpochPlanner::follow(Programme& programme, Time time) {
  if (programme.epochs.empty()) {
    programme.entered_at = time.now;
    draw(programme, programme.wanted);
  }
  if (programme.is_ending) return discard_from(programme, programme.entered + 1);
  for (std::size_t i = programme.entered + 1; i < programme.epochs.size(); ++i)
    unseat(programme, *programme.epochs[i], programme.wanted);
  const std::map<std::size_t, std::int64_t> departures = tracks_.departures_from(programme, INT64_MIN);
  discard_from(programme, find_waiting(programme, [&](const Epoch& epoch, std::size_t member) {
                 return !departures.contains(member) || departures.at(member) > epoch.time;
               }));

  // The epochs before `waiting` need wait for nobody. The last of them must be right for those whose time has come,
  // unless the one after it is about to be, and must soon be rid of those who have gone off with its key.
  const std::size_t waiting = first_waiting(programme);
  Epoch& last = *programme.epochs[waiting - 1];
  Members expired = tracks_.due_members(programme, time.now);
  std::erase_if(expired, [&](std::size_t member) {
    return (programme.epochs[programme.entered]->seat_of(member) != nullptr) == has(programme.wanted, member);
  });
  const auto is_right = [&](Epoch& epoch) {
    return std::ranges::all_of(expired, [&](std::size_t member) {
      return (epoch.seat_of(member) != nullptr || has(epoch.outsiders, member)) == has(programme.wanted, member);
    });
  };
  if (waiting - 1 != programme.entered && (!expired.empty() || !programme.epochs[waiting - 2]->outsiders.empty()))
    last.is_urgent = true;
  if (!is_right(last)) {
    Epoch* next = waiting < programme.epochs.size() ? programme.epochs[waiting].get() : nullptr;
    if (next != nullptr && next->time <= time.now + kBatch && is_right(*next)) return;
    discard_from(programme, waiting);
    draw(programme, programme.wanted).is_urgent = true;
  } else if (!last.outsiders.empty() && !programme.epochs.back()->outsiders.empty()) {
    draw_change(programme, time).is_urgent = true;
  }
}

void EpochPlanner::plan(Programme& programme, Time time) {
  if (programme.is_ending) return;
  discard_from(programme, find_waiting(programme, [&](const Epoch& epoch, std::size_t) {
                 return epoch.time < time.now - kOverdue;
               }));
  const std::size_t count = programme.epochs.size();
  const bool is_changing = find_upcoming(programme, [](const Epoch& epoch) {
                             return epoch.leavers.empty() && epoch.rounds < kRoundsToReady;
                           }) != count;
  const bool is_old = count == programme.entered + 1 && elapsed(programme.entered_at, time.now) >= kKeyLife;
  if (is_old || (!is_changing && !programme.epochs.back()->is_only_for(staying_in(programme))))
    draw_change(programme, time);
  draw_departures(programme, time);
}

void EpochPlanner::advance(Programme& programme, std::int64_t now, double& spare_cells) {
  const std::size_t waiting = first_waiting(programme);
  double cells = 0;
  for (std::size_t i = 0; i < waiting; ++i) {
    const Epoch& epoch = *programme.epochs[i];
    if (epoch.rounds == 0) cells += std::ceil(static_cast<double>(epoch.seats.size()) / kCellRows);
    const bool is_ready = epoch.is_urgent ? cells <= spare_cells : epoch.rounds >= kRoundsToReady;
    if (i <= programme.entered || !is_ready) continue;
    spare_cells = std::max(spare_cells - std::exchange(cells, 0), 0.0);
    enter(programme, i, now);
  }
}

void EpochPlanner::settle(Programme& programme, std::int64_t now, bool renew) {
  if (programme.is_ending) return;
  discard_from(programme, programme.entered + 1);
  if (programme.epochs.empty()) programme.entered_at = now;
  if (programme.epochs.empty() || renew || !programme.epochs.back()->is_only_for(programme.wanted))
    draw(programme, programme.wanted);
  enter(programme, programme.epochs.size() - 1, now);
}

}  // namespace mkmr::audience
