#include "filter/transport/hls/playlist_writer.hpp"

#include <unistd.h>

#include <cmath>
#include <ctime>
#include <filesystem>

#include "filter/transport/link/output.hpp"

namespace mkmr::media {
namespace {

SegmentNames segment_names_of(const Url& url) {
  const std::string whole = url.for_ffmpeg();
  return {url.is_web() ? whole.substr(0, whole.find('?')) : url.path(), url.is_web()};
}

}  // namespace

PlaylistWriter::PlaylistWriter(Url url, const Options& options, Host host)
    : url_(std::move(url)), options_(options), host_(std::move(host)), names_(segment_names_of(url_)) {
  // After a restart the numbers must not go back, or viewers and caches would take new segments for old ones.
  if (options.window > 0) playlist_.first_number = std::time(nullptr);
  if (url_.is_web()) uploader_.emplace(options.reconnect, host_);
  if (const auto folder = std::filesystem::path(url_.path()).parent_path(); !folder.empty()) make_folder(folder);
}

void PlaylistWriter::store(const std::string& place, std::string content, bool overwrite) {
  if (uploader_) return uploader_->put(place, std::move(content), options_.live);
  const std::string name = "file:" + place;
  options_.inputs.check_apart(Url(name, Url::Direction::kWrite));
  Output file({name, "", overwrite}, {}, host_);
  file.write(bytes_of(content));
  file.commit();
}

void PlaylistWriter::cut(double seconds, bool last) {
  if (has_bytes()) {
    playlist_.entries.push_back({names_.of(playlist_.end_number()), seconds});
    store(beside(url_, playlist_.entries.back().uri), std::exchange(segment_, {}), options_.overwrite);
  }
  // 6.2.2: a playlist lasts three target durations, and what leaves it stays for its length and the playlist's.
  const double count = std::max(std::ceil(options_.window / kSegmentSeconds), 3.0);
  for (; options_.window > 0 && static_cast<double>(playlist_.entries.size()) > count; playlist_.entries.pop_front()) {
    const double stay = options_.live ? (count + 1) * kSegmentSeconds : 0;
    leaving_.emplace_back(host_.now() + stay, beside(url_, playlist_.entries.front().uri));
    ++playlist_.first_number;
  }
  playlist_.ended = last;
  if (uploader_) {
    store(url_.for_ffmpeg(), playlist_.text(), true);
  } else {
    const std::string temporary = concat(url_.path(), ".", getpid(), ".tmp");
    store(temporary, playlist_.text(), true);
    if (std::rename(temporary.c_str(), url_.path().c_str()) != 0)
      throw Error(concat("cannot replace ", url_.quoted(), ": ", system_message(errno)), "check the folder");
  }
  remove_expired();
  if (last && uploader_) uploader_->finish();
}

void PlaylistWriter::remove_expired() {
  for (; !leaving_.empty() && leaving_.front().first <= host_.now(); leaving_.pop_front())
    uploader_ ? uploader_->remove(leaving_.front().second) : void(unlink(leaving_.front().second.c_str()));
}

}  // namespace mkmr::media
