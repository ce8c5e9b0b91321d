#include <algorithm>
#include <list>
#include <map>
#include <utility>

#include "core/keyless/combine.hpp"
#include "core/keyless/scanner.hpp"
#include "core/keyless/segment_store.hpp"
#include "core/keyless/segment_tally.hpp"
#include "core/keyless/splitter.hpp"
#include "core/keyless/spool.hpp"
#include "core/parity/block_reader.hpp"
#include "mkmr/keyless.hpp"

namespace mkmr {
namespace {

// Of one segment. Each recording gives up to two, one from either end.
constexpr std::size_t kMaxCopies = 32;
// A hole takes a block's room, and one packet can announce a group of them. Past this allowance it ends the piece.
constexpr std::size_t kHolesPerBlock = 4;

// Of one that is known to be whole.
Segment read_segment(Bytes bytes) {
  Scanner scanner;
  scanner.push(bytes);
  return scanner.next().value();
}

}  // namespace

class Merger::Impl {
 public:
  explicit Impl(const std::string& temporary_folder) : segments_(temporary_folder), pieces_(temporary_folder) {}

  void start_recording();
  void push(Bytes bytes);
  Outcome end_recording();
  Statistics write(const std::function<bool(Bytes)>& sink);

 private:
  struct Damaged {
    Spool::Extent extent;
    bool from_end;
  };
  struct RunSegments {
    std::size_t last_recording;  // that held it
    SegmentStore whole;
    std::map<std::uint64_t, std::vector<Damaged>> damaged = {};  // of those that are not whole
  };
  // Packets of one group that came one after another.
  struct PooledPackets {
    std::uint64_t group;
    Spool::Extent extent;
  };
  struct PooledCell {
    std::uint64_t last;
    Spool::Extent extent;
  };
  using RunList = std::list<RunSegments>;

  void pool(const PacketHeader& header, Bytes packet);
  void read_pooled_packets();
  void pool_cell(const sliding::ParityCell& parity);
  void mend_from_pooled_cells(RunSegments& run);
  void observe(const LaneBlock& next);
  void add_pieces();
  RunSegments& place_run(const Salt& salt);
  void add_whole(Segment& segment);
  void add_piece(const RawSegment& piece);
  std::optional<Segment> combine_damaged(const std::vector<Damaged>& damaged);

  Spool segments_;
  Spool pieces_;  // and packets
  RunList runs_;
  std::deque<PooledPackets> packets_;
  std::map<sliding::RunMark, std::vector<PooledCell>> parity_cells_;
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
  // The order does not matter here, so no cell waits for parity.
  scanner_ = Scanner(std::make_unique<BlockReader>(std::bind_front(&Impl::pool, this)), 0,
                     {std::bind_front(&Impl::observe, this), std::bind_front(&Impl::pool_cell, this)});
  bare_ = {};
  lanes_ = {};
  holes_allowed_ = kMaxGroupBlocks;
  anchor_.reset();
}

void Merger::Impl::push(Bytes bytes) {
  constexpr std::size_t kPieceBytes = 65536;  // bounds what the splitters hold
  for (std::size_t size = 0; !bytes.empty(); bytes = bytes.subspan(size)) {
    size = std::min(bytes.size(), kPieceBytes);
    scanner_.scan(bytes.first(size), [this](Segment& segment) { add_whole(segment); });
    if (!scanner_.has_packets()) bare_.push(bytes.first(size));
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

void Merger::Impl::pool(const PacketHeader& header, Bytes packet) {
  constexpr std::size_t kMostBytes = 2 * kMaxGroupBlocks * kPacketBytes;
  if (replaying_) return;
  const Spool::Extent extent = pieces_.add(packet);
  Spool::Extent* last = !packets_.empty() && packets_.back().group == header.group ? &packets_.back().extent : nullptr;
  if (last != nullptr && last->size < kMostBytes && last->offset + static_cast<off_t>(last->size) == extent.offset) {
    last->size += extent.size;
  } else {
    packets_.push_back({header.group, extent});
  }
}

// All recordings' packets together are one more recording, whose parity may rebuild what no single one could.
void Merger::Impl::read_pooled_packets() {
  std::ranges::stable_sort(packets_, {}, &PooledPackets::group);
  replaying_ = true;
  start_recording();
  std::map<std::size_t, std::vector<std::uint8_t>> by_index;
  for (std::size_t i = 0; i < packets_.size(); ++i) {
    const std::vector<std::uint8_t> bytes = pieces_.read(packets_[i].extent);
    for (auto packet = bytes.begin(); packet != bytes.end(); packet += kPacketBytes)
      by_index.try_emplace(PacketHeader::parse(&*packet).value().index, packet, packet + kPacketBytes);
    if (i + 1 < packets_.size() && packets_[i + 1].group == packets_[i].group) continue;
    for (const auto& [index, packet] : std::exchange(by_index, {})) push(packet);
  }
  end_recording();
  replaying_ = false;
  packets_.clear();
}

void Merger::Impl::pool_cell(const sliding::ParityCell& parity) {
  std::array<std::uint32_t, cells::kCellWords> cell;
  parity.write(cell);
  parity_cells_[parity.run].push_back({parity.last, pieces_.add(bytes_of(cell))});
}

// The same for parity cells: each goes behind the last cell of its window.
void Merger::Impl::mend_from_pooled_cells(RunSegments& run) {
  Scanner scanner(0);
  SegmentStore mended(segments_);
  const auto keep = [&](Segment& cell) {
    if (run.whole.has(cell.header().sequence)) return;
    cell.protect();
    mended.add(cell, true);
  };
  std::optional<std::span<const PooledCell>> parity;
  const auto scan_parity_before = [&](std::uint64_t number) {
    for (; parity && !parity->empty() && parity->front().last < number; parity = parity->subspan(1))
      scanner.scan(pieces_.read(parity->front().extent), keep);
  };
  run.whole.for_each([&](const SegmentStore::Stored& whole) {
    if (whole.header.run.shape != kCellShape) return false;
    const std::vector<std::uint8_t> bytes = segments_.read(whole.extent);
    if (!parity) {
      std::vector<PooledCell>& pooled =
          parity_cells_[sliding::mark_of(read_segment(bytes).words().first<cells::kCellWords>())];
      std::ranges::stable_sort(pooled, {}, &PooledCell::last);
      parity = pooled;
    }
    scan_parity_before(whole.header.sequence);
    scanner.scan(bytes, keep);
    return !parity->empty();
  });
  scan_parity_before(UINT64_MAX);
  mended.for_each([&](const SegmentStore::Stored& cell) {
    Segment segment = read_segment(segments_.read(cell.extent));
    segment.protect();
    run.damaged.erase(cell.header.sequence);
    run.whole.add(segment, true);
    return true;
  });
}

Statistics Merger::Impl::write(const std::function<bool(Bytes)>& sink) {
  if (recording_ > 1 && !parity_cells_.empty()) {
    for (RunSegments& run : runs_) mend_from_pooled_cells(run);
  }
  if (recording_ > 1 && !packets_.empty()) read_pooled_packets();
  SegmentTally tally(0);
  const auto put = [&](Bytes bytes, const Header& header, bool repaired) {
    if (!sink(bytes)) return false;
    tally.add(header, repaired);
    return true;
  };
  for (const RunSegments& run : runs_) {
    auto damaged = run.damaged.begin();
    const auto put_damaged_before = [&](std::uint64_t sequence) {
      for (; damaged != run.damaged.end() && damaged->first < sequence; ++damaged) {
        std::optional<Segment> segment = combine_damaged(damaged->second);
        if (segment) segment->protect();
        if (segment && !put(segment->bytes(), segment->header(), true)) return false;
      }
      return true;
    };
    const auto put_whole = [&](const SegmentStore::Stored& whole) {
      return put_damaged_before(whole.header.sequence) && put(segments_.read(whole.extent), whole.header, whole.pooled);
    };
    if (!run.whole.for_each(put_whole) || !put_damaged_before(UINT64_MAX)) return tally.statistics;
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
    anchor_ = entry->second = runs_.insert(std::next(*anchor_), {recording_, SegmentStore(segments_)});
  } else if (is_new) {
    entry->second = unplaced_.insert(unplaced_.end(), {recording_, SegmentStore(segments_)});
  } else if (std::exchange(entry->second->last_recording, recording_) != recording_) {
    // This recording's earlier runs came before the one that it shares with another.
    runs_.splice(entry->second, unplaced_);
    anchor_ = entry->second;
  }
  return *entry->second;
}

void Merger::Impl::add_whole(Segment& segment) {
  const Header& header = segment.header();
  RunSegments& run = place_run(header.run.salt);
  run.damaged.erase(header.sequence);
  segment.protect();
  run.whole.add(segment, replaying_);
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
    RunSegments& run = place_run(header->run.salt);
    // A cell that was lost whole leaves its neighbour as its only piece.
    const bool is_other_whole = piece.head && piece.head->sequence != header->sequence &&
                                piece.bytes.size() == 4 * piece.head->words &&
                                place_run(piece.head->run.salt).whole.has(piece.head->sequence);
    if (run.whole.has(header->sequence) || is_other_whole || run.damaged[header->sequence].size() == kMaxCopies)
      continue;
    if (!extent) extent = pieces_.add(piece.bytes);
    run.damaged[header->sequence].push_back({*extent, from_end});
  }
}

std::optional<Segment> Merger::Impl::combine_damaged(const std::vector<Damaged>& damaged) {
  std::vector<Copy> copies;
  copies.reserve(damaged.size());
  for (const Damaged& one : damaged) copies.push_back({pieces_.read(one.extent), one.from_end});
  return combine(copies);
}

Merger::Merger(const std::string& temporary_folder) : impl_(std::make_unique<Impl>(temporary_folder)) {}
Merger::~Merger() = default;
void Merger::start_recording() { impl_->start_recording(); }
void Merger::push(Bytes bytes) { impl_->push(bytes); }
Merger::Outcome Merger::end_recording() { return impl_->end_recording(); }
Statistics Merger::write(const std::function<bool(Bytes)>& sink) { return impl_->write(sink); }

}  // namespace mkmr
