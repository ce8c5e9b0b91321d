#pragma once

#include <map>
#include <set>
#include <tuple>

#include "filter/media/track_format.hpp"

namespace mkmr::media {

// Numbers the tracks of each type in the order of their list. One that names its feed keeps the number that it had,
// as the feeds of a sender that has restarted may come back in any order.
class TrackPlaces {
 public:
  void start_list() {
    constexpr std::size_t kMostKnown = 1024;
    if (known_.size() > kMostKnown) known_.clear();
    taken_.clear();
    counts_.clear();
  }

  std::size_t take(const TrackFormat& format) {
    std::set<std::size_t>& taken = taken_[format.type];
    std::size_t& place = known_[{format.type, format.feed, counts_[{format.type, format.feed}]++}];
    if (format.feed == 0 || taken.contains(place)) place = 0;
    while (!taken.insert(place).second) ++place;
    return place;
  }

 private:
  std::map<std::tuple<AVMediaType, int, std::size_t>, std::size_t> known_;  // by type, feed and count within those
  std::map<std::pair<AVMediaType, int>, std::size_t> counts_;
  std::map<AVMediaType, std::set<std::size_t>> taken_;
};

}  // namespace mkmr::media
