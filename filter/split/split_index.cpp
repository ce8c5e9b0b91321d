#include "filter/split/split_index.hpp"

namespace mkmr::media {

const SplitIndex::Segment* SplitIndex::Lane::pending() const {
  const auto found = std::ranges::lower_bound(playlist.segments, from, {}, &Segment::cell);
  return found != playlist.segments.end() ? &*found : nullptr;
}

const SplitIndex::Grants* SplitIndex::pending_grants() const {
  const auto found = std::ranges::lower_bound(main.grants, grants_from_, {}, &Grants::cell);
  return found != main.grants.end() ? &*found : nullptr;
}

void SplitIndex::move_to(std::uint64_t cell) {
  const auto later = std::ranges::upper_bound(main.grants, cell, {}, &Grants::cell);
  grants_from_ = later != main.grants.begin() ? std::prev(later)->cell : 0;
  from_ = cell;
  for (auto& [programme, lane] : lanes_) {
    lane.from = cell;
    lane.goes_on.reset();
  }
  followed_.clear();
}

// A recording keeps its playlists for the next seek.
void SplitIndex::follow(std::vector<std::uint32_t> programmes) {
  for (const std::uint32_t programme : programmes) {
    if (std::ranges::binary_search(followed_, programme)) continue;
    Lane& lane = lanes_[programme];
    lane.from = std::max(lane.from, from_);
  }
  followed_ = std::move(programmes);
  if (!main.cells)
    std::erase_if(lanes_, [this](const auto& entry) { return !std::ranges::binary_search(followed_, entry.first); });
}

void SplitIndex::update(Lane& lane, ProgrammePlaylist playlist) {
  constexpr std::size_t kMostBytes = std::size_t{256} << 20;
  if (playlist.end_number() < lane.playlist.end_number()) return;
  std::size_t own = 0;
  std::size_t others = 0;
  for (const Segment& segment : playlist.segments) own += sizeof segment + segment.uri.size();
  for (const auto& [programme, other] : lanes_) others += &other != &lane ? other.bytes : 0;
  if (own + others > kMostBytes) throw Error("the programmes' playlists are too long", "choose one channel");
  lane.playlist = std::move(playlist);
  lane.bytes = own;
}

void SplitIndex::pass(const Grants& file) {
  grants_from_ = file.cell + 1;
  from_ = std::max(from_, file.cell);
}

bool SplitIndex::is_main_behind() const {
  return !main.cells && !all_lanes([this](const Lane& lane) { return lane.playlist.needs <= main.grants.back().cell; });
}

bool SplitIndex::is_drained() const {
  return pending_grants() == nullptr && all_lanes([](const Lane& lane) { return lane.pending() == nullptr; });
}

SplitIndex::Next SplitIndex::next(std::optional<std::uint64_t> expected) const {
  Next first;
  for (const std::uint32_t programme : followed_) {
    const Segment* segment = lanes_.at(programme).pending();
    if (segment != nullptr && (first.segment == nullptr || segment->cell < first.segment->cell))
      first = {nullptr, segment, programme};
  }
  const auto is_listed_up_to = [this](std::uint64_t cell) {
    return all_lanes([&](const Lane& lane) {
      return lane.pending() != nullptr || !lane.may_grow() || lane.is_late || lane.playlist.needs >= cell;
    });
  };
  // A farewell must not overtake the parts that it counts.
  if (const Grants* grants = pending_grants();
      grants != nullptr && (first.segment == nullptr || grants->cell <= first.segment->cell))
    return is_listed_up_to(grants->cell) ? Next{grants} : Next();
  if (first.segment == nullptr || first.segment->cell == expected) return first;
  if (first.segment->cell > main.grants.back().cell && waits_for_main && is_main_behind()) return {};
  return !expected || is_listed_up_to(first.segment->cell) ? first : Next();
}

}  // namespace mkmr::media
