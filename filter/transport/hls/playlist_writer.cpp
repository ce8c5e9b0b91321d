#include "filter/transport/hls/playlist_writer.hpp"

#include <unistd.h>

#include <cmath>
#include <ctime>
#include <filesystem>

#include "filter/transport/link/output.hpp"

namespace mkmr::media {
namespace {

constexpr double kLiveWindow = 60;

// 6.2.2: a playlist lasts three target durations, and what leaves it stays for its length and the playlist's.
std::size_t count_for(double window) {
  return std::max<std::size_t>(std::llround(std::ceil(window / PlaylistWriter::kSegmentSeconds)), 3);
}

}  // namespace

PlaylistWriter::PlaylistWriter(const OutputOptions& output, const LinkOptions& link, InputFiles inputs, Host host)
    : url_(output.name, Url::Direction::kWrite),
      overwrite_(output.overwrite),
      live_(link.live),
      window_(output.hls_window.value_or(live_ ? kLiveWindow : 0)),
      inputs_(std::move(inputs)),
      host_(std::move(host)),
      names_(url_.resource(), url_.is_web()) {
  if (url_.is_web()) uploader_.emplace(url_, link, host_);
  if (const auto folder = std::filesystem::path(url_.path()).parent_path(); !folder.empty()) make_folder(folder);
  std::uint64_t unused_number = inherit(url_.local_text());
  if (unused_number != 0 && !live_) {
    partial_ = std::filesystem::path(url_.path()).replace_extension(".partial.m3u8");
    playlist_.first_number = unused_number =
        std::max(unused_number, inherit(Url(partial_, Url::Direction::kWrite).local_text()));
  }
  // After a restart the numbers must not go back, or viewers and caches would take new segments for old ones.
  if (live_ || window_ > 0) playlist_.first_number = std::max<std::uint64_t>(std::time(nullptr), unused_number);
}

double PlaylistWriter::end_of_grace() const {
  const auto segments = static_cast<double>(count_for(window_ > 0 ? window_ : kLiveWindow) + 1);
  return host_.now() + (live_ ? segments * kSegmentSeconds : 0);
}

// Takes on the deletion of a replaced playlist's segments, and returns the number after them. For a recording they
// wait for its end.
std::uint64_t PlaylistWriter::inherit(std::string_view replaced) {
  std::optional<Playlist> old = Playlist::parse(replaced);
  if (!old) return 0;
  for (const Playlist::Entry& entry : old->entries) old->leaving.push_back(entry.uri);
  for (const std::string& name : old->leaving) {
    if (!names_.has(name)) continue;
    inputs_.check_apart({url_.beside(name), Url::Direction::kWrite});
    leaving_.emplace(live_ ? end_of_grace() : INFINITY, name);
  }
  return old->end_number();
}

void PlaylistWriter::store(const std::string& path, Bytes content, bool overwrite) {
  inputs_.check_apart(Url("file:" + path, Url::Direction::kWrite));
  Output file({"file:" + path, "", overwrite}, {}, host_);
  file.write(content);
  file.commit();
}

void PlaylistWriter::cut(double seconds, bool last) {
  if (has_bytes()) {
    const std::string name = names_.of(playlist_.end_number());
    playlist_.entries.push_back({name, seconds});
    const std::size_t size = segment_.size();
    uploader_ ? uploader_->put(name, std::move(segment_)) : store(url_.beside(name), segment_, overwrite_);
    segment_.clear();
    segment_.reserve(size);
  }
  for (; window_ > 0 && playlist_.entries.size() > count_for(window_); playlist_.entries.pop_front()) {
    leaving_.emplace(end_of_grace(), playlist_.entries.front().uri);
    ++playlist_.first_number;
  }
  if (uploader_) inherit(uploader_->take_replaced(last));
  playlist_.ended = last;
  publish();
  if (last && uploader_) uploader_->finish();
}

// The playlist names what is still to be deleted, for the sender that replaces it.
void PlaylistWriter::publish() {
  const bool is_partial = !partial_.empty() && (!playlist_.ended || spares_old_);
  const auto kept = leaving_.upper_bound(playlist_.ended && !live_ && !is_partial ? INFINITY : host_.now());
  playlist_.leaving.clear();
  for (auto each = kept; each != leaving_.end(); ++each) playlist_.leaving.push_back(each->second);
  if (uploader_) {
    uploader_->publish(playlist_.text());
  } else {
    const std::string temporary = concat(url_.path(), ".", getpid(), ".tmp");
    store(temporary, bytes_of(playlist_.text()), true);
    if (std::rename(temporary.c_str(), (is_partial ? partial_ : url_.path()).c_str()) != 0)
      throw Error(concat("cannot replace ", url_.quoted(), ": ", system_message(errno)), "check the folder");
    if (!partial_.empty() && !is_partial) unlink(partial_.c_str());
    if (is_partial && playlist_.ended)
      host_.warn(concat(url_.quoted(), " is as it was, and what was written so far is in '", partial_, "'"));
  }
  for (auto each = leaving_.begin(); each != kept; each = leaving_.erase(each)) {
    if (std::ranges::count(playlist_.entries, each->second, &Playlist::Entry::uri) != 0) continue;
    uploader_ ? uploader_->remove(each->second) : void(unlink(url_.beside(each->second).c_str()));
  }
}

}  // namespace mkmr::media
