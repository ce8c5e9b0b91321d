#include "core/wire/audience/track_list.hpp"

#include <algorithm>
#include <utility>

#include "core/base/clock.hpp"
#include "core/records/channel_name.hpp"
#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::audience {
namespace {

// Whoever is taken off no more than this before their time is taken off for it.
constexpr std::int64_t kEarly = 500'000;

}  // namespace

TrackList::SharedTrack& TrackList::find(std::size_t track) {
  const auto found = tracks_.find(track);
  if (found == tracks_.end() || found->second.is_removed) throw Error(concat("there is no track ", track));
  return found->second;
}

void TrackList::check_room(const Members& joining) const {
  for (const std::size_t member : joining) {
    if (const auto count = track_counts_.find(member); count != track_counts_.end() && count->second == kMaxTracks)
      throw Error(concat("a recipient can have at most ", kMaxTracks, " tracks"));
  }
}

std::size_t TrackList::add(Track description, Members members, const std::string& channel) {
  check_channel_name(channel);
  Outbox::check(description);
  check_room(members);
  tracks_.emplace(next_track_, SharedTrack{std::move(description), channel});
  set_members(next_track_, std::move(members));
  return next_track_++;
}

void TrackList::set_members(std::size_t track, Members members) {
  Members& wanted = find(track).wanted;
  drop_removed();
  if (wanted == members) return;
  const Members joining = without(members, wanted);
  check_room(joining);
  for (const std::size_t member : joining) ++track_counts_[member];
  for (const std::size_t member : without(wanted, members)) --track_counts_[member];
  wanted = std::move(members);
  changed_.insert(track);
}

// Its programmes end, and others take over the rest of their tracks.
void TrackList::remove(std::size_t track) {
  set_members(track, {});
  changed_.insert(track);
  find(track).is_removed = true;
}

void TrackList::remove_member(std::size_t member) {
  removed_.push_back(member);
  track_counts_.erase(member);
}

void TrackList::drop_removed() {
  if (removed_.empty()) return;
  std::ranges::sort(removed_);
  for (auto& [number, track] : tracks_) {
    if (std::erase_if(track.wanted, [this](std::size_t member) { return has(removed_, member); }) != 0)
      changed_.insert(number);
  }
  removed_.clear();
}

void TrackList::expect_departures(std::size_t track, std::span<const Departure> departures) {
  SharedTrack& shared = find(track);
  const std::int64_t now = read_clock(clock_);
  for (const Departure& departure : shared.departures) {
    if (departure.time <= now + kEarly) due_.insert(departure.member);
  }
  if (!shared.departures.empty()) changed_.insert(track);
  shared.departures.assign(departures.begin(), departures.end());
}

std::map<std::size_t, std::int64_t> TrackList::departures_from(const Programme& programme, std::int64_t since) const {
  std::map<std::size_t, std::int64_t> times;
  for (const std::size_t track : programme.tracks) {
    for (const auto& [member, time] : tracks_.at(track).departures) {
      if (time < since) continue;
      std::int64_t& earliest = times.try_emplace(member, time).first->second;
      earliest = std::min(earliest, time);
    }
  }
  return times;
}

Members TrackList::due_members(const Programme& programme, std::int64_t now) const {
  std::set<std::size_t> due = due_;
  for (const auto& [member, time] : departures_from(programme, INT64_MIN)) {
    if (time <= now + kEarly) due.insert(member);
  }
  return {due.begin(), due.end()};
}

// Without names, the numbers of the one channel may run on into those of the next.
std::uint32_t TrackList::number_programme(const std::string& channel) {
  constexpr std::uint32_t kLast = (1U << kChannelShift) - 1;
  std::uint32_t& next = next_programmes_.try_emplace(channel, next_channel_ << kChannelShift).first->second;
  const bool has_names = !next_programmes_.rbegin()->first.empty();
  if (channel_of(next) == kLast || (has_names && (next & kLast) == kLast))
    throw Error("there have been too many programmes or channels", "start a new broadcast");
  next_channel_ = std::max(next_channel_, channel_of(next) + 1);
  return next++;
}

// A programme whose members are changing takes no new track, as those who leave would still open it.
Programme& TrackList::programme_for(const Group& group) {
  const std::string& channel = tracks_.at(group.tracks.front()).channel;
  for (auto& [id, programme] : programmes_) {
    if (!programme.is_ending && programme.queue.channel() == channel && programme.wanted == group.members &&
        programme.is_settled())
      return programme;
  }
  const std::uint32_t id = number_programme(channel);
  Programme& programme = programmes_.try_emplace(id, id, cells::PartQueue(clock_, sealer_.next_number())).first->second;
  programme.wanted = group.members;
  board_.count_programmes({}, group.members);
  programme.queue.start_run(RunId::first(sealer_.salt()));
  programme.queue.set_channel(channel);
  return programme;
}

// A change bears on a track's programmes, on their other tracks, and so on. Returns those programmes, the oldest first.
std::vector<Programme*> TrackList::spread_changes() {
  std::set<Programme*> reached;
  for (std::vector<std::size_t> open(changed_.begin(), changed_.end()); !open.empty();) {
    const SharedTrack& track = tracks_.at(open.back());
    open.pop_back();
    for (const Outlet& outlet : track.outlets) {
      if (!reached.insert(outlet.programme).second) continue;
      for (const std::size_t other : outlet.programme->tracks) {
        if (changed_.insert(other).second) open.push_back(other);
      }
    }
  }
  std::vector<Programme*> programmes(reached.begin(), reached.end());
  std::ranges::sort(programmes, {}, &Programme::id);
  return programmes;
}

std::vector<Programme*> TrackList::update_programmes() {
  drop_removed();
  std::vector<Programme*> programmes = spread_changes();
  std::map<std::size_t, Members> wanted;
  for (const std::size_t track : changed_) wanted[track] = tracks_.at(track).wanted;
  std::vector<Group> on_air;
  on_air.reserve(programmes.size());
  for (const Programme* programme : programmes) on_air.push_back({programme->tracks, programme->wanted});
  const std::vector<Group> groups = regroup(
      std::move(wanted), on_air, [this](std::size_t track) -> std::string_view { return tracks_.at(track).channel; });
  for (std::size_t i = 0; i < programmes.size(); ++i) {
    board_.count_programmes(programmes[i]->wanted, on_air[i].members);
    programmes[i]->wanted = std::move(on_air[i].members);
    programmes[i]->is_ending = programmes[i]->wanted.empty();
  }
  for (const std::size_t number : std::exchange(changed_, {})) {
    std::erase_if(tracks_.at(number).outlets, [](const Outlet& outlet) { return outlet.programme->is_ending; });
    if (tracks_.at(number).is_removed) tracks_.erase(number);
  }
  for (const Group& group : groups) {
    Programme& programme = programme_for(group);
    programmes.push_back(&programme);
    for (const std::size_t number : group.tracks) {
      SharedTrack& track = tracks_.at(number);
      track.outlets.push_back({&programme, programme.queue.add_track(track.description), track.has_records});
      programme.tracks.push_back(number);
    }
  }
  return programmes;
}

void TrackList::change(std::size_t track, Track description) {
  Outbox::check(description);
  SharedTrack& shared = find(track);
  for (const Outlet& outlet : shared.outlets) outlet.programme->queue.change_track(outlet.track, description);
  shared.description = std::move(description);
}

void TrackList::repeat_catalogue(std::size_t track) {
  for (const Outlet& outlet : find(track).outlets) outlet.programme->queue.repeat_catalogue();
}

void TrackList::write(std::size_t track, const SharedRecord& record, const std::function<void(Programme&)>& before) {
  SharedTrack& shared = find(track);
  shared.has_records = true;
  for (Outlet& outlet : shared.outlets) {
    outlet.waits_for_key = outlet.waits_for_key && (record.flags & Record::kKey) == 0;
    if (outlet.waits_for_key) continue;
    if (before) before(*outlet.programme);
    outlet.programme->queue.write(outlet.track, record);
    outlet.programme->bytes += record.data.size();
  }
}

}  // namespace mkmr::audience
