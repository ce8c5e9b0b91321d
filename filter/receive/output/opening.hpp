#pragma once

#include <algorithm>
#include <deque>
#include <set>

#include "filter/receive/item.hpp"

namespace mkmr::media {

// How much may wait at the start of an output for the first of each track.
inline constexpr std::size_t kMostHeldItems = 4096;
inline constexpr std::size_t kMostHeldBytes = std::size_t{64} << 20;
inline constexpr double kMostHeldSeconds = 3;

// The items that wait for an output's header. A track's colours and fields are final only with its first frame.
class Opening {
 public:
  void hold(Item item) {
    seen_.insert(item.track->id());
    bytes_ += item.frame ? item.frame->buf[0]->size : item.packet->size;
    items.push_back(std::move(item));
  }

  [[nodiscard]] bool is_complete(std::span<const ReceivedTrack> tracks, bool awaits_attachments) const {
    const auto is_known = [this](const ReceivedTrack& track) {
      return track.format.type == AVMEDIA_TYPE_SUBTITLE || seen_.contains(track.id());
    };
    return !items.empty() &&
           ((!awaits_attachments && std::ranges::all_of(tracks, is_known)) || items.size() >= kMostHeldItems ||
            bytes_ >= kMostHeldBytes || items.back().seconds() - items.front().seconds() > kMostHeldSeconds);
  }

  // Calls add(track, first item or null) once for each track that a header can name.
  template <class Add>
  void each_track(std::span<const ReceivedTrack> tracks, Add add) const {
    std::set<TrackId> added;
    for (const ReceivedTrack& track : tracks) {
      const auto first = std::ranges::find_if(items, [&](const Item& item) { return item.track->id() == track.id(); });
      added.insert(track.id());
      if (first != items.end()) {
        add(*first->track, &*first);
      } else if (track.format.is_known()) {
        add(track, nullptr);
      }
    }
    for (const Item& item : items) {
      if (added.insert(item.track->id()).second) add(*item.track, &item);
    }
  }

  std::deque<Item> items;

 private:
  std::set<TrackId> seen_;
  std::size_t bytes_ = 0;
};

}  // namespace mkmr::media
