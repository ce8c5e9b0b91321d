#include "core/wire/audience/notice_board.hpp"

#include <algorithm>
#include <bit>
#include <set>
#include <utility>

#include "mkmr/audience.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::audience {
namespace {

constexpr int kFarewellRepeats = 3;

}  // namespace

std::size_t NoticeBoard::add_member(const Key& key) {
  // A key that comes back before it is forgotten keeps its number, so that no cell can hold it twice.
  const std::string fingerprint = key.fingerprint();
  const auto known = numbers_.find(fingerprint);
  if (known != numbers_.end() && has_member(known->second))
    throw Error("the key is a member already", "give one member several tracks");
  if (listed_ == kMaxMembers)
    throw Error(concat("an audience has at most ", kMaxMembers, " members"), "split them over several broadcasts");
  ++listed_;
  if (known != numbers_.end()) {
    members_.at(known->second).is_removed = false;
    return known->second;
  }
  numbers_.emplace(fingerprint, next_member_);
  members_.emplace(next_member_, Member{key.clone(), fingerprint});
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

void NoticeBoard::count_programmes(const Members& before, const Members& after) {
  for (const std::size_t member : without(before, after)) --members_.at(member).programmes;
  for (const std::size_t member : without(after, before)) ++members_.at(member).programmes;
}

void NoticeBoard::forget_removed() {
  if (listed_ == members_.size()) return;
  std::set<std::size_t> awaited;
  for (const Farewell& farewell : farewells_) awaited.insert(farewell.member);
  std::erase_if(members_, [&](const auto& member) {
    const auto has_them = [&](const auto& entry) {
      return std::ranges::any_of(entry.second.epochs, [&](const auto& epoch) { return epoch->seat_of(member.first); });
    };
    return member.second.is_removed && !awaited.contains(member.first) && std::ranges::none_of(programmes_, has_them) &&
           numbers_.erase(member.second.fingerprint) != 0;
  });
}

void NoticeBoard::list_grants(const Programme& programme, const std::shared_ptr<Epoch>& epoch) {
  epoch->is_in_round = true;
  for (const Seat& seat : epoch->seats) {
    entries_.push_back({seat.member,
                        {{cells::PartHeader::kGrant}, programme.id, epoch->number, seat.joined, seat.subscription},
                        epoch});
  }
}

void NoticeBoard::draw_ranks() {
  std::vector<std::uint32_t> ranks(members_.size());
  random_bytes(mutable_bytes_of(ranks));
  auto next = ranks.begin();
  for (auto& [number, member] : members_) member.rank = *next++;
}

// A member's notices follow one another in one row, so whoever joins late gets all their keys together.
std::vector<std::vector<NoticeBoard::Entry>> NoticeBoard::in_cells(std::vector<Entry> listed) const {
  std::map<std::pair<std::uint32_t, std::size_t>, std::vector<Entry>> by_rank;
  for (Entry& entry : listed) {
    if (const auto member = members_.find(entry.member); member != members_.end())
      by_rank[{member->second.rank, entry.member}].push_back(std::move(entry));
  }
  std::vector<std::vector<Entry>> cells;
  std::array<std::size_t, kCellRows> lengths{};
  for (auto& [rank, entries] : by_rank) {
    std::size_t& length = *std::ranges::min_element(lengths);
    cells.resize(std::max(cells.size(), length + entries.size()));
    for (Entry& entry : entries) cells[length++].push_back(std::move(entry));
  }
  return cells;
}

std::size_t NoticeBoard::put_ahead() {
  if (entries_.empty()) return 0;
  if (!std::exchange(is_shuffled_, true)) draw_ranks();
  std::vector<std::vector<Entry>> cells = in_cells(std::exchange(entries_, {}));
  cells_.insert(cells_.begin(), std::move_iterator(cells.begin()), std::move_iterator(cells.end()));
  round_length_ = std::max(round_length_, cells_.size());
  return cells.size();
}

void NoticeBoard::end_round() {
  for (const auto& [id, programme] : programmes_) {
    for (const auto& epoch : programme.epochs) epoch->rounds += std::exchange(epoch->is_in_round, false) ? 1 : 0;
  }
}

void NoticeBoard::list_farewells() {
  std::erase_if(farewells_, [](const Farewell& farewell) { return farewell.repeats == 0; });
  for (Farewell& farewell : farewells_) {
    entries_.push_back({farewell.member, farewell.notice});
    --farewell.repeats;
  }
}

bool NoticeBoard::has_new_farewells() const {
  return std::ranges::count(farewells_, kFarewellRepeats, &Farewell::repeats) != 0;
}

// A power of two, so that several counts of buckets tell a server no more of a member's number than the largest does.
std::size_t NoticeBoard::lay_out_file() {
  constexpr std::size_t kMembersPerBucket = 128;
  entries_.clear();
  list_farewells();
  for (const auto& [id, programme] : programmes_) {
    if (!programme.has_ended) list_grants(programme, programme.epochs.front());
  }
  draw_ranks();
  std::set<std::size_t> addressed;
  for (const Entry& entry : entries_) addressed.insert(entry.member);
  std::vector<std::vector<Entry>> by_bucket(std::bit_ceil(divide_up(addressed.size(), kMembersPerBucket)));
  for (Entry& entry : std::exchange(entries_, {})) {
    Member& member = members_.at(entry.member);
    if (!member.bucket) member.bucket = bucket_number(member.key, sealer_.salt());
    by_bucket[*member.bucket % by_bucket.size()].push_back(std::move(entry));
  }
  std::vector<std::vector<std::vector<Entry>>> buckets;
  std::size_t longest = 1;
  for (std::vector<Entry>& entries : by_bucket)
    longest = std::max(longest, buckets.emplace_back(in_cells(std::move(entries))).size());
  for (auto& cells : buckets) {
    cells.resize(longest);
    std::ranges::move(cells, std::back_inserter(cells_));
  }
  return buckets.size();
}

// New epochs get every other round to themselves, which makes a large audience's change a third shorter.
void NoticeBoard::start_round() {
  list_farewells();
  for (auto& [id, programme] : programmes_) {
    if (programme.has_ended) continue;
    const auto& epochs = programme.epochs;
    auto next = std::ranges::find_if(epochs, [](const auto& epoch) { return epoch->rounds == 0; });
    programme.had_short_round = !programme.had_short_round && next != epochs.end() && next != epochs.begin();
    for (next = programme.had_short_round ? next : epochs.begin(); next != epochs.end(); ++next)
      list_grants(programme, *next);
  }
  round_length_ = 1;
  put_ahead();
}

void NoticeBoard::drop_repeats() {
  for (std::vector<Entry>& cell : std::exchange(cells_, {})) {
    for (Entry& entry : cell) {
      const Seat* seat = entry.epoch ? entry.epoch->seat_of(entry.member) : nullptr;
      if (!entry.epoch || (seat != nullptr && !seat->is_granted)) entries_.push_back(std::move(entry));
    }
  }
  put_ahead();
}

void NoticeBoard::bid_farewell(const Programme& programme, const Seat& seat, std::uint32_t epoch) {
  const Notice notice{
      {cells::PartHeader::kFarewell, programme.queue.count()}, programme.id, epoch, seat.joined, seat.subscription};
  members_.at(seat.member).last_farewell = notice;
  farewells_.push_back({seat.member, notice, kFarewellRepeats});
  entries_.push_back({seat.member, notice});
}

// An earlier epoch whose grants are still on their way goes again, as nobody may get a later key first.
void NoticeBoard::announce(const Programme& programme) {
  Epoch& entered = *programme.epochs[programme.entered];
  if (entered.rounds != 0 || std::exchange(entered.is_announced, true)) return;
  for (std::size_t i = 0; i <= programme.entered; ++i) {
    if (programme.epochs[i]->rounds == 0) list_grants(programme, programme.epochs[i]);
  }
}

// Whoever is taken off loses their seats in the upcoming epochs. A member who is removed gets no key again either.
bool NoticeBoard::complete(Entry& entry) const {
  const auto member = members_.find(entry.member);
  if (member == members_.end()) return false;
  Notice& notice = entry.notice;
  notice.programmes = member->second.programmes;
  notice.is_removed = member->second.is_removed;
  if (!entry.epoch) return true;
  Seat* seat = entry.epoch->seat_of(entry.member);
  if (seat == nullptr || (std::exchange(seat->is_granted, true) && notice.is_removed)) return false;
  notice.key = entry.epoch->key.bytes();
  notice.signer = entry.epoch->signer.public_key();
  return true;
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
