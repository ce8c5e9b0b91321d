#include "core/wire/audience/track_list.hpp"

#include <algorithm>

#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::audience {

TrackList::SharedTrack& TrackList::find(std::size_t track) {
  const auto found = tracks_.find(track);
  if (found == tracks_.end()) throw Error(concat("there is no track ", track));
  return found->second;
}

std::size_t TrackList::add(Track description, Members members) {
  Outbox::check(description);
  tracks_.emplace(next_track_, SharedTrack{std::move(description)});
  set_members(next_track_, std::move(members));
  return next_track_++;
}

void TrackList::set_members(std::size_t track, Members members) {
  find(track);
  drop_removed();
  changed_ = changed_ || wanted_[track] != members;
  wanted_[track] = std::move(members);
}

void TrackList::remove(std::size_t track) {
  find(track);
  tracks_.erase(track);
  wanted_.erase(track);
  changed_ = true;
}

void TrackList::remove_member(std::size_t member) {
  removed_.push_back(member);
  changed_ = true;
}

void TrackList::drop_removed() {
  if (removed_.empty()) return;
  std::ranges::sort(removed_);
  for (auto& [track, members] : wanted_)
    std::erase_if(members, [this](std::size_t member) { return std::ranges::binary_search(removed_, member); });
  removed_.clear();
}

// A programme whose members are changing takes no new track, as those who leave would still open it.
Programme& TrackList::programme_for(const Group& group) {
  for (auto& [id, programme] : programmes_) {
    if (!programme.is_ending && programme.wanted == group.members && programme.is_settled() &&
        programme.tracks.size() + group.tracks.size() <= kMaxTracks)
      return programme;
  }
  if (next_programme_ == UINT32_MAX) throw Error("there have been too many programmes", "start a new broadcast");
  const std::uint32_t id = next_programme_++;
  Programme& programme = programmes_.try_emplace(id, id, cells::PartQueue(clock_, sealer_.next_number())).first->second;
  programme.wanted = group.members;
  programme.current = std::make_unique<Epoch>(group.members, nullptr, sealer_.salt());
  programme.queue.start_run(RunId::first(sealer_.salt()));
  return programme;
}

void TrackList::update_programmes() {
  drop_removed();
  changed_ = false;
  std::vector<Programme*> running;
  std::vector<Group> on_air;
  for (auto& [id, programme] : programmes_) {
    if (programme.is_ending) continue;
    running.push_back(&programme);
    on_air.push_back({programme.tracks, programme.wanted});
  }
  const std::vector<Group> groups = regroup(wanted_, on_air);
  for (std::size_t i = 0; i < running.size(); ++i) {
    running[i]->wanted = std::move(on_air[i].members);
    running[i]->is_ending = running[i]->wanted.empty();
  }
  for (auto& [number, track] : tracks_)
    std::erase_if(track.outlets, [](const Outlet& outlet) { return outlet.programme->is_ending; });
  for (const Group& group : groups) {
    Programme& programme = programme_for(group);
    for (const std::size_t number : group.tracks) {
      SharedTrack& track = tracks_.at(number);
      track.outlets.push_back({&programme, programme.queue.add_track(track.description), track.has_records});
      programme.tracks.push_back(number);
    }
  }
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

void TrackList::write(std::size_t track, const SharedRecord& record) {
  SharedTrack& shared = find(track);
  shared.has_records = true;
  for (Outlet& outlet : shared.outlets) {
    outlet.waits_for_key = outlet.waits_for_key && (record.flags & Record::kKey) == 0;
    if (outlet.waits_for_key) continue;
    outlet.programme->queue.write(outlet.track, record);
    outlet.programme->bytes += record.data.size();
  }
}

}  // namespace mkmr::audience
