#include "filter/transport/hls/playlist_reader.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kEdgeSegments = 2;
constexpr int kMostStaleAnswers = 3;  // of a cache, in a row

}  // namespace

PlaylistReader::PlaylistReader(Url url, const InputOptions& options, Host host)
    : PlaylistSource(std::move(url), options, std::move(host)) {
  reload(1);
  is_recording_ = playlist_.ended;
  const bool at_edge = options.from_live_edge && !is_recording_ && playlist_.entries.size() > kEdgeSegments;
  next_ = at_edge ? playlist_.end_number() - kEdgeSegments : playlist_.first_number;
}

void PlaylistReader::reload(double timeouts) {
  Playlist next = load(url_, timeouts, location_);
  playlist_.is_plain = next.is_plain;
  if (next.starts_anew_after(playlist_)) {
    if (url_.is_web() && ++doubts_ <= kMostStaleAnswers) return;
    next_ = 0;
  } else if (next.end_number() < playlist_.end_number()) {
    return;
  }
  doubts_ = 0;
  next_ = std::max(next_, next.first_number);
  playlist_ = std::move(next);
}

// Returns false once no more is to be expected.
bool PlaylistReader::wait_for_more() {
  const double since = host_.now();
  for (bool warned = false; next_ >= playlist_.end_number();) {
    if (host_.stopping() || (playlist_.ended && (is_recording_ || !options_.reconnect))) return false;
    const double overdue = host_.now() - since - (playlist_.ended ? 0 : 1.5 * playlist_.target_seconds);
    if (options_.reconnect && options_.wait && overdue > *options_.wait) return false;
    if (!playlist_.ended && host_.patience() > 0 && overdue > host_.patience() && !std::exchange(warned, true)) {
      host_.warn(concat("no progress on ", url_.quoted(), " for ", host_.patience(), " s"));
      if (!options_.reconnect) return false;
    }
    host_.sleep(std::max(playlist_.target_seconds / 2, asked_pause()));
    try {
      reload(HttpClient::kOnce);
      failing_ = false;
    } catch (const Error& error) {
      if (!host_.stopping() && !std::exchange(failing_, true)) host_.warn(concat(error.what(), "; trying again"));
    }
    if (!playlist_.is_plain) throw has_another_kind();
  }
  return true;
}

// A segment that cannot be had is left to the receiver to count as loss.
Buffer PlaylistReader::read(std::size_t most) {
  for (; !host_.stopping() && (is_open_ || wait_for_more()); is_open_ = false, ++next_) {
    try {
      if (!std::exchange(is_open_, true))
        open_file(named(location_, playlist_.entries[next_ - playlist_.first_number].uri));
      if (Buffer bytes = read_open(most); !bytes.empty()) return bytes;
    } catch (const Error& error) {
      if (!host_.stopping()) host_.warn(concat(error.what(), "; going on without it"));
    }
  }
  return {};
}

}  // namespace mkmr::media
