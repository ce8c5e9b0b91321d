#include "core/parity/merger.hpp"

#include <algorithm>
#include <utility>

#include "core/parity/combine.hpp"
#include "core/records/segment_tally.hpp"

namespace mkmr {
namespace {

// Of one segment. Each recording gives up to two, one from either end.
constexpr std::size_t kMaxCopies = 32;
// A hole takes a block's room, and one packet can announce a group of them. Past this allowance it ends the piece.
constexpr std::size_t kHolesPerBlock = 4;
constexpr std::size_t kScanBytes = std::size_t{1} << 16;

}  // namespace

void Merger::start_recording() {
  ++recording_;
  scanner_ = Scanner([this](const LaneBlock& next) { observe(next); });
  bare_ = {};
  lanes_ = {};
  holes_allowed_ = kMaxGroupBlocks;
  anchor_.reset();
}

void Merger::push(Bytes bytes) {
  for (std::size_t size = 0; !bytes.empty(); bytes = bytes.subspan(size)) {
    size = std::min(bytes.size(), kScanBytes);
    scanner_.push(bytes.first(size));
    while (auto segment = scanner_.next()) add_whole(*segment);
    if (!scanner_.has_parity()) bare_.push(bytes.first(size));
    add_pieces();
  }
}

Merger::Outcome Merger::end_recording() {
  scanner_.flush();
  while (auto segment = scanner_.next()) add_whole(*segment);
  bare_.finish();
  for (Splitter& lane : lanes_) lane.finish();
  add_pieces();

  Outcome outcome;
  if (!anchor_ && unplaced_.empty()) outcome.nothing_found = scanner_.explain_nothing_found();
  outcome.other_broadcast = !anchor_ && !unplaced_.empty() && !runs_.empty();
  runs_.splice(runs_.end(), unplaced_);
  return outcome;
}

Statistics Merger::write(const std::function<bool(Bytes)>& sink) {
  SegmentTally tally(0);
  for (const RunSegments& run : runs_) {
    for (const auto& [sequence, versions] : run.by_sequence) {
      for (const auto& [digest, whole] : versions.whole) {
        if (!sink(spool_.read(whole.place))) return tally.statistics;
        tally.add(whole.header, false);
      }
      std::optional<Segment> segment = combine_damaged(versions);
      if (!segment) continue;
      segment->protect();
      if (!sink(segment->bytes())) return tally.statistics;
      tally.add(segment->header(), true);
    }
  }
  tally.finish();
  return tally.statistics;
}

void Merger::observe(const LaneBlock& next) {
  if (next.block == nullptr) {
    if (holes_allowed_ == 0) return lanes_[next.lane].finish();
    --holes_allowed_;
    return lanes_[next.lane].push_hole();
  }
  holes_allowed_ += kHolesPerBlock;
  Block block = *next.block;
  protect_block(block.data());
  lanes_[next.lane].push(bytes_of(block));
}

Merger::RunSegments& Merger::place_run(const Salt& salt) {
  const auto [entry, is_new] = by_salt_.try_emplace(salt);
  if (is_new && anchor_) {
    anchor_ = entry->second = runs_.insert(std::next(*anchor_), {recording_});
  } else if (is_new) {
    entry->second = unplaced_.insert(unplaced_.end(), {recording_});
  } else if (std::exchange(entry->second->last_recording, recording_) != recording_) {
    // This recording's earlier runs came before the one that it shares with another.
    runs_.splice(entry->second, unplaced_);
    anchor_ = entry->second;
  }
  return *entry->second;
}

void Merger::add_whole(Segment& segment) {
  const Header& header = segment.header();
  Versions& versions = place_run(header.run.salt).by_sequence[header.sequence];
  versions.damaged = {};
  const auto [kept, is_unseen] = versions.whole.try_emplace(sha256({segment.bytes()}));
  if (!is_unseen) return;
  segment.protect();
  kept->second = {header, spool_.add(segment.bytes())};
}

// A piece ends after the scanner has seen its last byte, so it is known by now whether its segment is whole.
void Merger::add_pieces() {
  while (const auto piece = bare_.next()) add_piece(*piece);
  for (Splitter& lane : lanes_) {
    while (const auto piece = lane.next()) add_piece(*piece);
  }
}

void Merger::add_piece(const RawSegment& piece) {
  std::optional<Spool::Place> place;
  for (const bool from_end : {false, true}) {
    const std::optional<Header>& header = from_end ? piece.tail : piece.head;
    if (!header) continue;
    Versions& versions = place_run(header->run.salt).by_sequence[header->sequence];
    if (!versions.whole.empty() || versions.damaged.size() == kMaxCopies) continue;
    if (!place) place = spool_.add(piece.bytes);
    versions.damaged.push_back({*place, from_end});
  }
}

std::optional<Segment> Merger::combine_damaged(const Versions& versions) const {
  std::vector<Copy> copies;
  copies.reserve(versions.damaged.size());
  for (const Damaged& damaged : versions.damaged) copies.push_back({spool_.read(damaged.place), damaged.from_end});
  return combine(copies);
}

}  // namespace mkmr
