#include "filter/split/split_writer.hpp"

#include <algorithm>
#include <cmath>

namespace mkmr::media {
namespace {

constexpr double kLeastWindow = 3;  // target durations, by 6.2.2 of RFC 8216

}  // namespace

std::string SplitWriter::name_for(const std::string& rest) const {
  return publisher_.names().of(main_.salt_digits().substr(0, SegmentNames::kRunDigits), rest);
}

void SplitWriter::write(const Packets& packets) {
  if (packets.file == nullptr) {
    if (packets.bytes.empty()) return;
    throw Error("part of a split broadcast belongs to no file", "give the carrier of mkmrenc straight to the output");
  }
  file_.insert(file_.end(), packets.bytes.begin(), packets.bytes.end());
  if (packets.then == Packets::Then::kMore) return;
  const SplitFile& file = *packets.file;
  const std::size_t bytes = file_.size();
  if (file.first_cell != cells_ || (file.programme ? !programmes_.contains(*file.programme) : file.buckets == 0))
    throw Error("a file of the split broadcast is missing", "give the carrier of mkmrenc straight to the output");
  main_.salt = file.salt;
  cells_ += bytes / kCellBytes;
  seconds_ = packets.seconds;
  const std::string name = name_for(concat(file.first_cell, ".bin"));
  publisher_.put(name, std::exchange(file_, {}));
  file.programme ? add_segment(file, name, bytes) : add_grants(file, name, bytes);
  // A recording is written many times as fast as it plays, and its playlists only grow.
  const bool is_due = !file.programme || host_.now() - published_at_ >= 1;
  if (live_ || is_due) publish(is_due);
}

void SplitWriter::add_grants(const SplitFile& file, const std::string& name, std::size_t bytes) {
  main_.grants.push_back({file.first_cell, static_cast<std::int64_t>(file.buckets),
                          static_cast<std::int64_t>(bytes / file.buckets), name});
  for (const std::uint32_t number : file.programmes) {
    if (programmes_.try_emplace(number).second) main_.programmes[number] = {name_for(concat(number, ".m3u8"))};
  }
  for (auto& [number, programme] : programmes_) {
    if (programme.playlist.ended) continue;
    programme.playlist.needs = file.first_cell;
    programme.playlist.ended = !std::ranges::binary_search(file.programmes, number);
    programme.ended_at = seconds_;
    programme.has_changed = true;
  }
}

void SplitWriter::add_segment(const SplitFile& file, const std::string& name, std::size_t bytes) {
  constexpr double kHeadroom = 1.25;  // so that the main playlist seldom changes
  Programme& programme = programmes_.at(file.programme.value());
  programme.playlist.segments.push_back({file.first_cell, file.seconds, name});
  programme.seconds += file.seconds;
  programme.has_changed = true;
  const double bits = 8.0 * static_cast<double>(bytes) / std::max(file.seconds, 0.5);
  std::int64_t& most = main_.programmes.at(file.programme.value()).bits_per_second;
  if (bits > static_cast<double>(most)) most = std::llround(kHeadroom * bits);
}

void SplitWriter::retire_old() {
  const double window = std::max(publisher_.window(), kLeastWindow);
  std::uint64_t oldest = cells_;
  for (auto entry = programmes_.begin(); entry != programmes_.end();) {
    auto& [number, programme] = *entry;
    ProgrammePlaylist& playlist = programme.playlist;
    const bool is_over = playlist.ended && seconds_ - programme.ended_at > window + kLeastWindow;
    for (; !playlist.segments.empty(); playlist.segments.pop_front(), ++playlist.first_number) {
      if (!is_over && (!programme.has_changed || programme.seconds - playlist.segments.front().seconds < window)) break;
      programme.seconds -= playlist.segments.front().seconds;
      publisher_.retire(playlist.segments.front().uri);
    }
    if (!playlist.segments.empty()) oldest = std::min(oldest, playlist.segments.front().cell);
    if (is_over) publisher_.retire(main_.programmes.extract(number).mapped().uri);
    entry = is_over ? programmes_.erase(entry) : std::next(entry);
  }
  for (; main_.grants.size() > 1 && main_.grants[1].cell < oldest; main_.grants.pop_front())
    publisher_.retire(main_.grants.front().uri);
}

// What is still to be deleted has a playlist of its own, which no viewer fetches.
void SplitWriter::publish(bool with_main) {
  if (publisher_.window() > 0) retire_old();
  for (auto& [number, programme] : programmes_) {
    if (std::exchange(programme.has_changed, false))
      publisher_.publish(main_.programmes.at(number).uri, programme.playlist.text());
  }
  if (!with_main) return;
  published_at_ = host_.now();
  publisher_.publish_main(main_.cells.has_value(), [this](std::vector<std::string> leaving) {
    const std::string name = name_for("leaving.m3u8");
    if (leaving != leaving_) {
      leaving_ = std::move(leaving);
      leaving_.empty() ? publisher_.remove(name) : publisher_.publish(name, Playlist{.leaving = leaving_}.text());
    }
    return main_.text(leaving_.empty() ? "" : name);
  });
}

void SplitWriter::finish() {
  if (main_.grants.empty()) return;
  for (auto& [number, programme] : programmes_) {
    if (std::exchange(programme.playlist.ended, true)) continue;
    programme.ended_at = seconds_;
    programme.has_changed = true;
  }
  main_.cells = cells_;
  publish(true);
}

}  // namespace mkmr::media
