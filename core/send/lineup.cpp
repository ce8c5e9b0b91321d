#include "core/send/lineup.hpp"

#include <algorithm>
#include <utility>

#include "core/records/channel_name.hpp"
#include "core/records/outbox.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::send {
namespace {

void check_role(const TrackRole& role) {
  if (role.clock && (role.unit_numerator <= 0 || role.unit_denominator <= 0))
    throw Error("the unit of a track's timestamps must be above 0");
}

}  // namespace

bool Lineup::Listing::has(std::size_t member) const {
  return std::ranges::binary_search(members, member, {}, &Access::member);
}

const Lineup::Member& Lineup::member(std::size_t number) const {
  const auto found = members_.find(number);
  if (found == members_.end()) throw Error(concat("there is no member ", number));
  return found->second;
}

Lineup::Listing& Lineup::track(std::size_t number) {
  const auto found = tracks_.find(number);
  if (found == tracks_.end()) throw Error(concat("there is no track ", number));
  return found->second;
}

std::size_t Lineup::add_member(const Key& key) {
  const std::string fingerprint = key.fingerprint();
  if (numbers_.contains(fingerprint)) throw Error("the key is a member already", "give one member several tracks");
  if (members_.size() == most_members_) {
    throw Error(concat("this broadcast has at most ", most_members_, " recipients"),
                "split them over several broadcasts");
  }
  // On air, a key that comes back before the commit has never left.
  const auto back = leaving_.find(fingerprint);
  if (back != leaving_.end()) prune(INT64_MIN);
  const std::size_t number = back != leaving_.end() ? leaving_.extract(back).mapped() : next_member_++;
  numbers_.emplace(fingerprint, number);
  members_.emplace(number, Member{key.clone()});
  if (changes_.members.erase(number) == 0) changes_.members.insert(number);
  return number;
}

void Lineup::remove_member(std::size_t member) {
  leaving_.insert(numbers_.extract(this->member(member).key.fingerprint()));
  members_.erase(member);
  if (changes_.members.erase(member) == 0) changes_.members.insert(member);
}

// Of a member who is named twice, the later time stands.
void Lineup::check(std::vector<Access>& members, const Listing& before) const {
  std::ranges::sort(members, [](const Access& a, const Access& b) {
    return a.member != b.member ? a.member < b.member : a.until > b.until;
  });
  const auto is_same = [](const Access& a, const Access& b) { return a.member == b.member; };
  members.erase(std::unique(members.begin(), members.end(), is_same), members.end());
  for (const Access& access : members) {
    if (member(access.member).tracks == kMaxTracks && !before.has(access.member))
      throw Error(concat("a recipient can have at most ", kMaxTracks, " tracks"));
  }
}

void Lineup::assign(std::size_t number, std::vector<Access> members) {
  Listing& listing = track(number);
  if (members == listing.members) return;
  for (const Access& access : std::exchange(listing.members, std::move(members))) {
    const auto found = members_.find(access.member);
    if (found == members_.end()) continue;
    --found->second.tracks;
    found->second.other_bytes += listing.bytes;
  }
  for (const Access& access : listing.members) {
    Member& joining = members_.at(access.member);
    ++joining.tracks;
    joining.other_bytes -= listing.bytes;
    first_expiry_ = std::min(first_expiry_, access.until);
  }
  changes_.tracks.insert(number);
}

std::size_t Lineup::add_track(Track description, std::vector<Access> members, const TrackRole& role) {
  Outbox::check(description);
  check_role(role);
  check_channel_name(role.channel);
  if (!is_shared_ && !role.channel.empty()) throw Error("a channel needs sharing", "share the tracks, or name none");
  check(members, {});
  tracks_.emplace(next_track_, Listing{std::move(description), role});
  changes_.tracks.insert(next_track_);
  assign(next_track_, std::move(members));
  return next_track_++;
}

void Lineup::change_track(std::size_t track, Track description, const std::optional<TrackRole>& role) {
  Listing& listing = this->track(track);
  Outbox::check(description);
  if (role) check_role(*role);
  if (role && role->channel != listing.role.channel) throw Error("a track cannot change its channel", "add another");
  listing.description = std::move(description);
  listing.role = role.value_or(listing.role);
  changes_.tracks.insert(track);
}

void Lineup::set_members(std::size_t track, std::vector<Access> members) {
  check(members, this->track(track));
  assign(track, std::move(members));
}

void Lineup::remove_track(std::size_t track) {
  assign(track, {});
  tracks_.erase(track);
  changes_.tracks.insert(track);
}

void Lineup::prune(std::int64_t now) {
  first_expiry_ = INT64_MAX;
  for (auto& [number, listing] : tracks_) {
    std::vector<Access> staying;
    for (const Access& access : listing.members) {
      if (access.until <= now || !members_.contains(access.member)) continue;
      staying.push_back(access);
      first_expiry_ = std::min(first_expiry_, access.until);
    }
    assign(number, std::move(staying));
  }
}

Lineup::Changes Lineup::commit(std::int64_t now) {
  if (first_expiry_ <= now || !leaving_.empty()) prune(now);
  leaving_.clear();
  return std::exchange(changes_, {});
}

std::uint64_t Lineup::bytes_for(std::size_t number) const {
  std::uint64_t bytes = member(number).other_bytes;
  for (const auto& [track, listing] : tracks_) bytes += listing.has(number) ? listing.bytes : 0;
  return bytes;
}

}  // namespace mkmr::send
