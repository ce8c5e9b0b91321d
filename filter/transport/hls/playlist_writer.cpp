#include "filter/transport/hls/playlist_writer.hpp"

#include <unistd.h>

#include <cmath>
#include <filesystem>

namespace mkmr::media {
namespace {

constexpr double kLiveWindow = 60;

// 6.2.2: a playlist lasts three target durations, and what leaves it stays for its length and the playlist's.
std::size_t count_for(double window) {
  return std::max<std::size_t>(std::llround(std::ceil(window / PlaylistWriter::kSegmentSeconds)), 3);
}

// A store need not have a playlist yet, nor let it be read.
std::string text_on_web(const Url& url, const Host& host) try {
  HttpClient web(url, host);
  web.get(url, 1);
  return Playlist::text_from([&] { return web.read(); });
} catch (const Error&) {
  return {};
}

}  // namespace

PlaylistWriter::PlaylistWriter(const Output& output, std::optional<double> window, const LinkOptions& link,
                               InputFiles inputs)
    : output_(output),
      live_(link.live),
      window_(window.value_or(live_ ? kLiveWindow : 0)),
      inputs_(std::move(inputs)),
      names_(url_.resource(), url_.is_web()) {
  if (const auto folder = std::filesystem::path(url_.path()).parent_path(); !folder.empty()) make_folder(folder);
  if (const std::optional<Playlist> old = inherit(url_)) {
    if (!output_.may_overwrite()) throw Error(url_.quoted() + " already exists", "add -y to replace it");
    playlist_.first_number = old->end_number();
    // The timestamps start anew.
    if (live_) playlist_.discontinuities = old->discontinuities + 1;
    const auto name = std::filesystem::path(url_.resource()).filename().replace_extension(".partial.m3u8");
    if (!live_) partial_ = (url_.is_web() ? "./" : "") + name.string();
  }
  if (const auto unfinished = partial_.empty() ? std::nullopt : inherit(url_.beside(partial_)))
    playlist_.first_number = std::max(playlist_.first_number, unfinished->end_number());
  // After a restart the numbers must not go back, or viewers and caches would take new segments for old ones.
  if (live_ || window_ > 0) playlist_.first_number = std::max<std::uint64_t>(host_.date(), playlist_.first_number);
  if (url_.is_web()) uploader_.emplace(url_, link, host_);
}

double PlaylistWriter::end_of_grace() const {
  const auto segments = static_cast<double>(count_for(window_ > 0 ? window_ : kLiveWindow) + 1);
  return host_.now() + (live_ ? segments * kSegmentSeconds : 0);
}

// Takes on the deletion of a replaced playlist's segments. For a recording they wait for its end.
std::optional<Playlist> PlaylistWriter::inherit(const Url& replaced) {
  std::optional<Playlist> old =
      Playlist::parse(replaced.is_web() ? text_on_web(replaced, host_) : replaced.local_text());
  if (!old) return old;
  for (const Playlist::Entry& entry : old->entries) old->leaving.push_back(entry.uri);
  for (const std::string& name : old->leaving) {
    if (!names_.has(name)) continue;
    inputs_.check_apart(url_.beside(name));
    leaving_.emplace(live_ ? end_of_grace() : INFINITY, name);
  }
  return old;
}

void PlaylistWriter::store(const Url& file, Bytes content, bool overwrite) {
  inputs_.check_apart(file);
  Output output({file.for_ffmpeg(), "", overwrite, {}, url_.options()}, {}, host_);
  output.write(content);
  output.commit();
}

void PlaylistWriter::remove(const std::string& name) {
  uploader_ ? uploader_->remove(name) : void(unlink(url_.beside(name).path().c_str()));
}

void PlaylistWriter::cut(double seconds, bool last) {
  if (has_bytes()) {
    const std::string name = names_.of(playlist_.end_number());
    playlist_.entries.push_back({name, seconds});
    const std::size_t size = segment_.size();
    uploader_ ? uploader_->put(name, std::move(segment_)) : store(url_.beside(name), segment_, output_.may_overwrite());
    segment_.clear();
    segment_.reserve(size);
  }
  for (; window_ > 0 && playlist_.entries.size() > count_for(window_); playlist_.entries.pop_front()) {
    leaving_.emplace(end_of_grace(), playlist_.entries.front().uri);
    ++playlist_.first_number;
  }
  playlist_.ended = last;
  publish();
  if (last && uploader_) uploader_->finish();
}

// The playlist names what is still to be deleted, for the sender that replaces it.
void PlaylistWriter::publish() {
  const bool is_partial = !partial_.empty() && (!playlist_.ended || output_.spares_old_file());
  const auto kept = leaving_.upper_bound(playlist_.ended && !live_ && !is_partial ? INFINITY : host_.now());
  playlist_.leaving.clear();
  for (auto each = kept; each != leaving_.end(); ++each) playlist_.leaving.push_back(each->second);
  const Url place = is_partial ? url_.beside(partial_) : url_;
  if (uploader_) {
    uploader_->publish(is_partial ? partial_ : "", playlist_.text());
  } else {
    const Url temporary(concat(url_.for_ffmpeg(), ".", getpid(), ".tmp"), Url::Direction::kWrite);
    store(temporary, bytes_of(playlist_.text()), true);
    if (std::rename(temporary.path().c_str(), place.path().c_str()) != 0)
      throw Error(concat("cannot replace ", url_.quoted(), ": ", system_message(errno)), "check the folder");
  }
  if (!partial_.empty() && !is_partial) remove(partial_);
  if (is_partial && playlist_.ended)
    host_.warn(concat(url_.quoted(), " is as it was, and what was written so far is in ", place.quoted()));
  for (auto each = leaving_.begin(); each != kept; each = leaving_.erase(each)) {
    if (std::ranges::count(playlist_.entries, each->second, &Playlist::Entry::uri) == 0) remove(each->second);
  }
}

}  // namespace mkmr::media
