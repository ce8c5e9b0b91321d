#pragma once

#include <algorithm>

#include "filter/receive/output/opening.hpp"
#include "filter/receive/receiver.hpp"

namespace mkmr::media {

// The formats of a key's first frames in a recording, video first. A description alone may not tell them.
inline std::vector<TrackFormat> probe_formats(const std::string& name, const Key& key, const ChannelChoice& channel) {
  BroadcastReader reader(Url(name, Url::Direction::kRead), {}, &key, {.channel = channel});
  ReceiverOptions options{.threads = 1, .reorder = 8, .decodes = [](const ReceivedTrack&) { return true; }};
  options.channel = channel;
  Receiver receiver(key, options, [](const std::string&) {});
  Opening opening;
  for (bool is_read = false; !opening.is_complete(receiver.tracks(), false);) {
    auto item = is_read ? receiver.next() : receiver.next(reader);
    if (item && item->track) opening.hold(std::move(*item));
    if (item) continue;
    if (std::exchange(is_read, true)) break;
    receiver.finish();
  }
  std::vector<TrackFormat> formats;
  opening.each_track(receiver.tracks(),
                     [&](const ReceivedTrack& track, const Item*) { formats.push_back(track.format); });
  if (formats.empty()) throw Error("the probed recording lists no track for this key", "probe a longer recording");
  std::ranges::stable_sort(formats, {}, &TrackFormat::type);
  return formats;
}

}  // namespace mkmr::media
