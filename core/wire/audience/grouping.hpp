#pragma once

// Finds the programmes from who gets what.

#include "core/wire/audience/programme.hpp"

namespace mkmr::audience {

struct Group {
  std::vector<std::size_t> tracks;
  Members members;
};

// Gives each group on air the members who want all its tracks, so that nobody gets a track twice and nobody moves
// without need. Returns new groups for what those leave over: one for each channel and set of members. So a track may
// be on air twice, where a newcomer wants only part of a programme.
std::vector<Group> regroup(std::map<std::size_t, Members> wanted_by_track, std::span<Group> on_air,
                           const std::function<std::string_view(std::size_t)>& channel_of_track);

}  // namespace mkmr::audience
