#include "filter/transport/hls/playlist_reader.hpp"

namespace mkmr::media {
namespace {

constexpr std::size_t kEdgeSegments = 2;
constexpr int kMostStaleAnswers = 3;  // of a cache, in a row
constexpr double kLiveTimeouts = 3;   // for which a segment is tried where errors are to be outlasted

}  // namespace

PlaylistReader::PlaylistReader(Url url, const InputOptions& options, Host host)
    : url_(std::move(url)), location_(url_), options_(options), host_(std::move(host)) {
  if (url_.is_web()) web_.emplace(url_, host_);
  load(1);
  is_recording_ = playlist_.ended;
  const bool at_edge = options.from_live_edge && !is_recording_ && playlist_.entries.size() > kEdgeSegments;
  next_ = at_edge ? playlist_.end_number() - kEdgeSegments : playlist_.first_number;
}

void PlaylistReader::open(const Url& url, double timeouts) {
  web_ ? web_->get(url, timeouts) : void(file_.emplace(url, watchdog_));
}

void PlaylistReader::load(double timeouts) {
  open(url_, timeouts);
  std::optional<Playlist> next = Playlist::parse(Playlist::text_from([this] { return read_open(65536); }));
  if (!next) throw Error(url_.quoted() + " is not a whole playlist", "check the server");
  if (next->starts_anew_after(playlist_)) {
    if (web_ && ++doubts_ <= kMostStaleAnswers) return;
    next_ = 0;
  } else if (next->end_number() < playlist_.end_number()) {
    return;
  }
  doubts_ = 0;
  next_ = std::max(next_, next->first_number);
  playlist_ = std::move(*next);
  if (web_) location_ = web_->location();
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
    host_.sleep(std::max(playlist_.target_seconds / 2, web_ ? std::min(web_->asked_pause(), host_.patience()) : 0));
    try {
      load(HttpClient::kOnce);
      failing_ = false;
    } catch (const Error& error) {
      if (!host_.stopping() && !std::exchange(failing_, true)) host_.warn(concat(error.what(), "; trying again"));
    }
  }
  return true;
}

// A segment that cannot be had is left to the receiver to count as loss.
Buffer PlaylistReader::read(std::size_t most) {
  for (; !host_.stopping() && (is_open_ || wait_for_more()); is_open_ = false, ++next_) {
    try {
      if (!std::exchange(is_open_, true)) {
        const Url segment = location_.beside(playlist_.entries[next_ - playlist_.first_number].uri);
        if (web_ ? !segment.is_web() : !segment.traits().seekable || segment.path().empty())
          throw Error(concat(url_.quoted(), " names ", segment.quoted(), ", which is no segment"));
        open(segment, options_.reconnect ? kLiveTimeouts : 1);
      }
      if (Buffer bytes = read_open(most); !bytes.empty()) return bytes;
    } catch (const Error& error) {
      if (!host_.stopping()) host_.warn(concat(error.what(), "; going on without it"));
    }
  }
  return {};
}

}  // namespace mkmr::media
