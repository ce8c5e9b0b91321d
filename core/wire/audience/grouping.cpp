#include "core/wire/audience/grouping.hpp"

#include <algorithm>
#include <iterator>

namespace mkmr::audience {
namespace {

Members in_both(const Members& a, const Members& b) {
  Members both;
  std::set_intersection(a.begin(), a.end(), b.begin(), b.end(), std::back_inserter(both));
  return both;
}

// Takes those who still lack all the group's tracks out of `lacking`, if they are among `candidates`.
Members serve(const Group& group, Members candidates, std::map<std::size_t, Members>& lacking) {
  for (const std::size_t track : group.tracks) candidates = in_both(candidates, lacking[track]);
  for (const std::size_t track : group.tracks) lacking[track] = without(lacking[track], candidates);
  return candidates;
}

}  // namespace

std::vector<Group> regroup(std::map<std::size_t, Members> wanted_by_track, std::span<Group> on_air,
                           const std::function<std::string_view(std::size_t)>& channel_of_track) {
  std::map<std::size_t, Members>& lacking = wanted_by_track;
  for (Group& group : on_air) group.members = serve(group, group.members, lacking);
  for (Group& group : on_air) {
    const Members joining = serve(group, lacking[group.tracks.front()], lacking);
    const auto middle = group.members.insert(group.members.end(), joining.begin(), joining.end());
    std::inplace_merge(group.members.begin(), middle, group.members.end());
  }
  std::vector<Group> groups;
  std::map<std::pair<std::string_view, Members>, std::size_t> open;
  for (const auto& [track, members] : lacking) {
    if (members.empty()) continue;
    const auto [entry, is_new] = open.try_emplace({channel_of_track(track), members}, groups.size());
    if (is_new) groups.push_back({{}, members});
    groups[entry->second].tracks.push_back(track);
  }
  return groups;
}

}  // namespace mkmr::audience
