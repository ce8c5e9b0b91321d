#pragma once

#include <algorithm>
#include <map>
#include <set>
#include <tuple>

#include "filter/media/track_format.hpp"
#include "mkmr/record.hpp"

namespace mkmr::media {

// Numbers the tracks of each type in the order of their list. One that names its feed or its channel keeps the number
// that it had, as those of a sender that has restarted may come back in any order.
class TrackPlaces {
 public:
  void start_list(std::span<const Track> tracks = {}) {
    constexpr std::size_t kMostKnown = 1024;
    if (known_.size() > kMostKnown) known_.clear();
    taken_.clear();
    counts_.clear();
    kept_.clear();
    for (const auto& [key, place] : known_) {
      const auto& [type, channel, feed] = key.first;
      if (!channel.empty() && std::ranges::count(tracks, channel, &Track::channel) != 0) kept_[{type, place}] = channel;
    }
  }

  std::size_t take(const TrackFormat& format, const std::string& channel = {}) {
    std::set<std::size_t>& taken = taken_[format.type];
    const Origin origin{format.type, channel, format.feed};
    const auto [known, is_new] = known_.try_emplace({origin, counts_[origin]++});
    std::size_t& place = known->second;
    const auto is_free = [&] {
      const auto kept = kept_.find({format.type, place});
      return !taken.contains(place) && (kept == kept_.end() || kept->second == channel);
    };
    if (is_new || (format.feed == 0 && channel.empty()) || taken.contains(place)) {
      for (place = 0; !is_free();) ++place;
    }
    taken.insert(place);
    return place;
  }

 private:
  using Origin = std::tuple<AVMediaType, std::string, int>;  // with the channel and the feed

  std::map<std::pair<Origin, std::size_t>, std::size_t> known_;  // by the count within an origin
  std::map<Origin, std::size_t> counts_;
  std::map<AVMediaType, std::set<std::size_t>> taken_;
  std::map<std::pair<AVMediaType, std::size_t>, std::string> kept_;  // the places that the list's channels have had
};

}  // namespace mkmr::media
