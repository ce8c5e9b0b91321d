#include "core/wire/audience/notice_board.hpp"

#include <algorithm>
#include <set>

#include "mkmr/audience.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::audience {
namespace {

constexpr int kFarewellRepeats = 3;

}  // namespace

std::size_t NoticeBoard::add_member(const Key& key) {
  // A key that comes back before it is forgotten keeps its number, so that no cell can hold it twice.
  const auto known = numbers_.find(key.fingerprint());
  if (known != numbers_.end() && has_member(known->second))
    throw Error("the key is a member already", "give one member several tracks");
  if (listed_ == kMaxMembers)
    throw Error(concat("an audience has at most ", kMaxMembers, " members"), "split them over several broadcasts");
  ++listed_;
  if (known != numbers_.end()) {
    members_.at(known->second).is_removed = false;
    return known->second;
  }
  numbers_.emplace(key.fingerprint(), next_member_);
  members_.emplace(next_member_, Member{key.clone()});
  return next_member_++;
}

bool NoticeBoard::has_member(std::size_t member) const {
  const auto found = members_.find(member);
  return found != members_.end() && !found->second.is_removed;
}

// One who has left all programmes before hears it by their last farewell.
void NoticeBoard::remove_member(std::size_t member) {
  Member& leaving = members_.at(member);
  leaving.is_removed = true;
  --listed_;
  if (leaving.programmes == 0 && leaving.last_farewell)
    farewells_.push_back({member, *leaving.last_farewell, kFarewellRepeats});
}

void NoticeBoard::remove_those_without_programmes() {
  for (const auto& [number, member] : members_) {
    if (!member.is_removed && member.programmes == 0) remove_member(number);
  }
}

void NoticeBoard::count_programmes() {
  for (auto& [id, member] : members_) member.programmes = 0;
  for (const auto& [id, programme] : programmes_) {
    for (const std::size_t member : programme.wanted) ++members_.at(member).programmes;
  }
}

void NoticeBoard::forget_removed() {
  if (listed_ == members_.size()) return;
  std::set<std::size_t> awaited;
  for (const Farewell& farewell : farewells_) awaited.insert(farewell.member);
  std::erase_if(members_, [&](const auto& member) {
    const auto has_them = [&](const auto& entry) {
      return entry.second.current->joined(member.first) ||
             (entry.second.next && entry.second.next->joined(member.first));
    };
    return member.second.is_removed && !awaited.contains(member.first) && std::ranges::none_of(programmes_, has_them) &&
           numbers_.erase(member.second.key.fingerprint()) != 0;
  });
}

// Whoever is in only one of the two epochs gets that in either turn.
void NoticeBoard::list_grants(const Programme& programme, Turn turn, std::vector<Entry>& entries) {
  const Epoch* first = programme.current.get();
  const Epoch* second = programme.next.get();
  if (turn == Turn::kNext && second != nullptr) std::swap(first, second);
  for (const Epoch* epoch : {first, second}) {
    for (std::size_t i = 0; epoch != nullptr && i < epoch->members.size(); ++i) {
      if (epoch == second && first->joined(epoch->members[i])) continue;
      entries.push_back(
          {epoch->members[i], {{cells::PartHeader::kGrant}, programme.id, epoch->number, epoch->first_epochs[i]}});
    }
  }
}

std::size_t NoticeBoard::put_ahead(std::span<const Entry> entries) {
  std::vector<std::vector<Entry>> cells;
  for (const Entry& entry : entries) {
    if (cells.empty() || cells.back().size() == kCellRows ||
        std::ranges::count(cells.back(), entry.member, &Entry::member) != 0)
      cells.emplace_back();
    cells.back().push_back(entry);
  }
  cells_.insert(cells_.begin(), cells.begin(), cells.end());
  round_length_ = std::max(round_length_, cells_.size());
  return cells.size();
}

void NoticeBoard::start_round(Turn turn) {
  std::vector<Entry> entries;
  std::erase_if(farewells_, [](const Farewell& farewell) { return farewell.repeats == 0; });
  for (Farewell& farewell : farewells_) {
    entries.push_back({farewell.member, farewell.notice});
    --farewell.repeats;
  }
  for (const auto& [id, programme] : programmes_) {
    if (!programme.has_ended) list_grants(programme, turn, entries);
  }
  round_length_ = 1;
  put_ahead(entries);
}

std::size_t NoticeBoard::announce(const Programme& programme, Turn turn) {
  std::vector<Entry> entries;
  list_grants(programme, turn, entries);
  return put_ahead(entries);
}

std::size_t NoticeBoard::bid_farewell(const Programme& programme, const Members& staying) {
  std::vector<Entry> entries;
  list_grants(programme, Turn::kCurrent, entries);
  std::erase_if(entries, [&](const Entry& entry) { return std::ranges::binary_search(staying, entry.member); });
  for (Entry& entry : entries) {
    entry.notice.header = {cells::PartHeader::kFarewell, programme.queue.count()};
    entry.notice.epoch = programme.current->number + 1;
    members_.at(entry.member).last_farewell = entry.notice;
    farewells_.push_back({entry.member, entry.notice, kFarewellRepeats});
  }
  return put_ahead(entries);
}

bool NoticeBoard::complete(Entry& entry) const {
  const auto member = members_.find(entry.member);
  if (member == members_.end()) return false;
  Notice& notice = entry.notice;
  notice.programmes = member->second.programmes;
  notice.is_removed = member->second.is_removed;
  const auto programme = programmes_.find(notice.programme);
  if (notice.is_farewell() || programme == programmes_.end()) return notice.is_farewell();
  for (const Epoch* epoch : {programme->second.current.get(), programme->second.next.get()}) {
    if (epoch == nullptr || epoch->number != notice.epoch) continue;
    notice.key = epoch->key.bytes();
    notice.signer = epoch->signer.public_key();
  }
  return !notice.key.empty();
}

void NoticeBoard::add_cell() {
  std::vector<cells::CellSealer::Place> places;
  for (Entry& entry : cells_.empty() ? std::span<Entry>() : cells_.front()) {
    if (!complete(entry)) continue;
    Member& member = members_.at(entry.member);
    if (!member.keys) member.keys.emplace(member.key, sealer_.salt());
    places.push_back({&*member.keys, [&entry](const cells::PartRoom& part) { entry.notice.write(part); }});
  }
  sealer_.add(cells::Kind::kEightOwners, places);
  if (!cells_.empty()) cells_.pop_front();
}

}  // namespace mkmr::audience
