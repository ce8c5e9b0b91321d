#include "filter/transport/hls/publisher.hpp"

#include <unistd.h>

#include <cmath>
#include <filesystem>

namespace mkmr::media {
namespace {

constexpr double kLiveWindow = 60;

}  // namespace

Publisher::Publisher(const Output& output, std::optional<double> window, const LinkOptions& link, InputFiles inputs)
    : output_(output),
      live_(link.live),
      window_(window.value_or(live_ ? kLiveWindow : 0)),
      inputs_(std::move(inputs)),
      names_(url_.resource(), url_.is_web()) {
  if (const auto folder = std::filesystem::path(url_.path()).parent_path(); !folder.empty()) make_folder(folder);
  if (const std::optional<Playlist> old = inherit(url_)) {
    if (!output_.may_overwrite()) throw Error(url_.quoted() + " already exists", "add -y to replace it");
    successor_.first_number = old->end_number();
    // The timestamps start anew.
    if (live_) successor_.discontinuities = old->discontinuities + 1;
    const auto name = std::filesystem::path(url_.resource()).filename().replace_extension(".partial.m3u8");
    if (!live_) partial_ = (url_.is_web() ? "./" : "") + name.string();
  }
  if (const auto unfinished = partial_.empty() ? std::nullopt : inherit(url_.beside(partial_)))
    successor_.first_number = std::max(successor_.first_number, unfinished->end_number());
  // After a restart the numbers must not go back, or viewers and caches would take new segments for old ones.
  if (live_ || window_ > 0) successor_.first_number = std::max<std::uint64_t>(host_.date(), successor_.first_number);
  if (url_.is_web()) uploader_.emplace(url_, link, host_);
}

// 6.2.2: what leaves a playlist stays for its own length and the playlist's, which is at least three of two seconds.
double Publisher::end_of_grace() const {
  return host_.now() + (live_ ? 2 * std::max(std::ceil((window_ > 0 ? window_ : kLiveWindow) / 2), 3.0) + 2 : 0);
}

// A store need not have a playlist yet, nor let it be read.
std::optional<Playlist> Publisher::load(const Url& url) const try {
  if (!url.is_web()) return Playlist::parse(url.local_text());
  HttpClient web(url, host_);
  web.get(url, 1);
  return Playlist::parse(Playlist::text_from([&] { return web.read(); }));
} catch (const Error&) {
  return std::nullopt;
}

// Takes on the deletion of a replaced playlist's files, and of those of the playlists that it names. For a recording
// they wait for its end.
std::optional<Playlist> Publisher::inherit(const Url& replaced) {
  const auto take_on = [this](const Playlist& playlist) {
    std::vector<std::string> own = playlist.uris();
    own.insert(own.end(), playlist.leaving.begin(), playlist.leaving.end());
    std::erase_if(own, [this](const std::string& name) { return !names_.has(name); });
    for (const std::string& name : own) {
      inputs_.check_apart(url_.beside(name));
      leaving_.emplace(live_ ? end_of_grace() : INFINITY, name);
    }
    return own;
  };
  std::optional<Playlist> old = load(replaced);
  for (const std::string& name : old ? take_on(*old) : std::vector<std::string>()) {
    if (const auto inner = name.ends_with(".m3u8") ? load(url_.beside(name)) : std::nullopt) take_on(*inner);
  }
  return old;
}

void Publisher::store(const Url& file, Bytes content, bool overwrite) {
  inputs_.check_apart(file);
  Output output({file.for_ffmpeg(), "", overwrite, {}, url_.options()}, {}, host_);
  output.write(content);
  output.commit();
}

void Publisher::put(const std::string& name, Buffer content) {
  std::erase_if(leaving_, [&](const auto& old) { return old.second == name; });
  uploader_ ? uploader_->put(name, std::move(content)) : store(url_.beside(name), content, output_.may_overwrite());
}

void Publisher::remove(const std::string& name) {
  uploader_ ? uploader_->remove(name) : void(unlink(url_.beside(name).path().c_str()));
}

void Publisher::publish(const std::string& name, const std::string& text) {
  if (uploader_) return uploader_->publish(name, text, name.empty() || name == partial_);
  const Url place = name.empty() ? url_ : url_.beside(name);
  const Url temporary(concat(url_.for_ffmpeg(), ".", getpid(), ".tmp"), Url::Direction::kWrite);
  store(temporary, bytes_of(text), true);
  if (std::rename(temporary.path().c_str(), place.path().c_str()) != 0)
    throw Error(concat("cannot replace ", place.quoted(), ": ", system_message(errno)), "check the folder");
}

void Publisher::publish_main(bool ended, const std::function<std::string(std::vector<std::string>)>& text) {
  const bool is_partial = !partial_.empty() && (!ended || output_.spares_old_file());
  const auto kept = leaving_.upper_bound(ended && !live_ && !is_partial ? INFINITY : host_.now());
  std::vector<std::string> leaving;
  for (auto each = kept; each != leaving_.end(); ++each) leaving.push_back(each->second);
  if (const std::string before = std::exchange(published_, text(std::move(leaving))); before != published_)
    publish(is_partial ? partial_ : "", published_);
  if (!partial_.empty() && !is_partial) remove(partial_);
  if (is_partial && ended)
    host_.warn(
        concat(url_.quoted(), " is as it was, and what was written so far is in ", url_.beside(partial_).quoted()));
  for (auto each = leaving_.begin(); each != kept; each = leaving_.erase(each)) remove(each->second);
  if (ended && uploader_) uploader_->finish();
}

}  // namespace mkmr::media
