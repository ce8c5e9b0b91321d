#include "filter/transport/hls/playlist_reader.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kEdgeSegments = 2;
constexpr std::size_t kMostPlaylistBytes = std::size_t{64} << 20;
constexpr int kMostTries = 3;

}  // namespace

PlaylistReader::PlaylistReader(Url url, const Options& options, Host host)
    : url_(std::move(url)), location_(url_), options_(options), host_(std::move(host)) {
  load();
  is_recording_ = playlist_.ended;
  const bool at_edge = options.from_live_edge && !is_recording_ && playlist_.entries.size() > kEdgeSegments;
  next_ = at_edge ? playlist_.end_number() - kEdgeSegments : playlist_.first_number;
}

void PlaylistReader::open(const Url& url) {
  source_.reset();
  source_.emplace(url, watchdog_.emplace(url, host_));
}

void PlaylistReader::load() {
  open(url_);
  std::string text;
  for (Bytes bytes; text.size() < kMostPlaylistBytes && !(bytes = source_->read(65536)).empty();)
    text += text_of(bytes);
  const Url location = source_->location();
  source_.reset();
  std::optional<Playlist> next = Playlist::parse(text);
  if (!next || watchdog_->has_given_up() || text.size() >= kMostPlaylistBytes)
    throw Error(url_.quoted() + " is not a whole playlist", "check the server");
  if (next->starts_anew_after(playlist_)) next_ = 0;
  next_ = std::max(next_, next->first_number);
  playlist_ = std::move(*next);
  location_ = location;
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
    sleep_unless(host_.stopping, playlist_.target_seconds / 2);
    try {
      load();
      failing_ = false;
    } catch (const Error& error) {
      source_.reset();
      if (!host_.stopping() && !std::exchange(failing_, true)) host_.warn(concat(error.what(), "; trying again"));
    }
  }
  return true;
}

// A segment that cannot be had is left to the receiver to count as loss.
Bytes PlaylistReader::read(std::size_t most) {
  while (!host_.stopping() && (source_ || wait_for_more())) {
    try {
      if (!source_) {
        const std::string& uri = playlist_.entries[next_ - playlist_.first_number].uri;
        const Url segment(beside(location_, uri), Url::Direction::kRead);
        if (url_.path().empty() ? !segment.is_web() : !segment.traits().seekable || segment.path().empty())
          throw Error(concat(url_.quoted(), " names ", segment.quoted(), ", which is no segment"));
        open(segment);
      }
      if (const Bytes bytes = source_->read(most); !bytes.empty()) return bytes;
      if (watchdog_->has_given_up()) throw Error("a segment of " + url_.quoted() + " has stalled");
    } catch (const Error& error) {
      source_.reset();
      if (url_.is_web() && ++tries_ < kMostTries) {
        sleep_unless(host_.stopping, tries_ * playlist_.target_seconds / 4);
        continue;
      }
      if (!host_.stopping()) host_.warn(concat(error.what(), "; going on without it"));
    }
    source_.reset();
    tries_ = 0;
    ++next_;
  }
  return {};
}

}  // namespace mkmr::media
