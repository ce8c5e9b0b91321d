#include <algorithm>
#include <list>
#include <map>
#include <utility>

#include "core/keyless/combine.hpp"
#include "core/keyless/scanner.hpp"
#include "core/keyless/segment_tally.hpp"
#include "core/keyless/splitter.hpp"
#include "core/keyless/spool.hpp"
#include "mkmr/keyless.hpp"

namespace mkmr {
namespace {

// Of one segment. Each recording gives up to two, one from either end.
constexpr std::size_t kMaxCopies = 32;
// A hole takes a block's room, and one packet can announce a group of them. Past this allowance it ends the piece.
constexpr std::size_t kHolesPerBlock = 4;

}  // namespace

class Merger::Impl {
 public:
  explicit Impl(const std::string& temporary_folder) : spool_(temporary_folder) {}

  void start_recording();
  void push(Bytes bytes);
  Outcome end_recording();
  Statistics write(const std::function<bool(Bytes)>& sink);

 private:
  struct Whole {
    Header header;
    Spool::Extent extent;
    bool pooled;  // no single recording has it
  };
  struct Damaged {
    Spool::Extent extent;
    bool from_end;
  };
  struct Versions {
    // Without a key there is no telling which of two different segments was altered, so both are kept.
    std::map<Digest, Whole> whole;
    std::vector<Damaged> damaged;
  };
  struct RunSegments {
    std::size_t last_recording;  // that held it
    std::map<std::uint64_t, Versions> by_sequence = {};
  };
  struct PooledPacket {
    std::uint64_t group;
    std::size_t index;
    off_t offset;
  };
  using RunList = std::list<RunSegments>;

  void read_pooled_packets();
  void observe(const LaneBlock& next);
  void add_pieces();
  RunSegments& place_run(const Salt& salt);
  void add_whole(Segment& segment);
  void add_piece(const RawSegment& piece);
  [[nodiscard]] std::optional<Segment> combine_damaged(const Versions& versions) const;

  Spool spool_;
  RunList runs_;
  std::deque<PooledPacket> packets_;
  bool replaying_ = false;
  std::map<Salt, RunList::iterator> by_salt_;

  // Of the current recording.
  std::size_t recording_ = 0;
  Scanner scanner_;
  Splitter bare_;
  std::array<Splitter, kOpenGroups> lanes_;
  std::size_t holes_allowed_ = 0;
  std::optional<RunList::iterator> anchor_;  // the last run seen that is in its final place
  RunList unplaced_;
};

void Merger::Impl::start_recording() {
  ++recording_;
  const auto pool = [this](const PacketHeader& header, Bytes packet) {
    if (!replaying_) packets_.push_back({header.group, header.index, spool_.add(packet).offset});
  };
  scanner_ = Scanner([this](const LaneBlock& next) { observe(next); }, pool);
  bare_ = {};
  lanes_ = {};
  holes_allowed_ = kMaxGroupBlocks;
  anchor_.reset();
}

void Merger::Impl::push(Bytes bytes) {
  for (std::size_t size = 0; !bytes.empty(); bytes = bytes.subspan(size)) {
    size = std::min(bytes.size(), Scanner::kPieceBytes);
    scanner_.push(bytes.first(size));
    while (auto segment = scanner_.next()) add_whole(*segment);
    if (!scanner_.has_parity()) bare_.push(bytes.first(size));
    add_pieces();
  }
}

Merger::Outcome Merger::Impl::end_recording() {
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

// All recordings' packets together are one more recording, whose parity may rebuild what no single one could.
void Merger::Impl::read_pooled_packets() {
  const auto place = [](const PooledPacket& packet) { return std::pair(packet.group, packet.index); };
  std::ranges::stable_sort(packets_, {}, place);
  replaying_ = true;
  start_recording();
  for (std::size_t i = 0; i < packets_.size(); ++i) {
    if (i == 0 || place(packets_[i]) != place(packets_[i - 1])) push(spool_.read({packets_[i].offset, kPacketBytes}));
  }
  end_recording();
  replaying_ = false;
  packets_.clear();
}

Statistics Merger::Impl::write(const std::function<bool(Bytes)>& sink) {
  if (recording_ > 1 && !packets_.empty()) read_pooled_packets();
  SegmentTally tally(0);
  for (const RunSegments& run : runs_) {
    for (const auto& [sequence, versions] : run.by_sequence) {
      for (const auto& [digest, whole] : versions.whole) {
        if (!sink(spool_.read(whole.extent))) return tally.statistics;
        tally.add(whole.header, whole.pooled);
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

void Merger::Impl::observe(const LaneBlock& next) {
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

Merger::Impl::RunSegments& Merger::Impl::place_run(const Salt& salt) {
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

void Merger::Impl::add_whole(Segment& segment) {
  const Header& header = segment.header();
  Versions& versions = place_run(header.run.salt).by_sequence[header.sequence];
  versions.damaged = {};
  const auto [kept, is_unseen] = versions.whole.try_emplace(sha256({segment.bytes()}));
  if (!is_unseen) return;
  segment.protect();
  kept->second = {header, spool_.add(segment.bytes()), replaying_};
}

// A piece ends after the scanner has seen its last byte, so it is known by now whether its segment is whole.
void Merger::Impl::add_pieces() {
  while (const auto piece = bare_.next()) add_piece(*piece);
  for (Splitter& lane : lanes_) {
    while (const auto piece = lane.next()) add_piece(*piece);
  }
}

void Merger::Impl::add_piece(const RawSegment& piece) {
  std::optional<Spool::Extent> extent;
  for (const bool from_end : {false, true}) {
    const std::optional<Header>& header = from_end ? piece.tail : piece.head;
    if (!header) continue;
    Versions& versions = place_run(header->run.salt).by_sequence[header->sequence];
    if (!versions.whole.empty() || versions.damaged.size() == kMaxCopies) continue;
    if (!extent) extent = spool_.add(piece.bytes);
    versions.damaged.push_back({*extent, from_end});
  }
}

std::optional<Segment> Merger::Impl::combine_damaged(const Versions& versions) const {
  std::vector<Copy> copies;
  copies.reserve(versions.damaged.size());
  for (const Damaged& damaged : versions.damaged) copies.push_back({spool_.read(damaged.extent), damaged.from_end});
  return combine(copies);
}

Merger::Merger(const std::string& temporary_folder) : impl_(std::make_unique<Impl>(temporary_folder)) {}
Merger::~Merger() = default;
void Merger::start_recording() { impl_->start_recording(); }
void Merger::push(Bytes bytes) { impl_->push(bytes); }
Merger::Outcome Merger::end_recording() { return impl_->end_recording(); }
Statistics Merger::write(const std::function<bool(Bytes)>& sink) { return impl_->write(sink); }

}  // namespace mkmr
