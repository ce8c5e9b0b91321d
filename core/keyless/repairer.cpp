#include <algorithm>
#include <utility>

#include "core/keyless/scanner.hpp"
#include "core/keyless/segment_tally.hpp"
#include "core/wire/segment/magic.hpp"
#include "mkmr/keyless.hpp"

namespace mkmr {

// The first three bytes of the magic have no spare bit among them, and the next three neither.
bool holds_segment_start(Bytes bytes) {
  const Bytes magic = bytes_of(std::span(&kMagic, 1));
  for (auto at = bytes.begin(); (at = std::search(at, bytes.end(), magic.begin(), magic.begin() + 3)) != bytes.end();
       ++at) {
    if (bytes.end() - at >= 7 && std::equal(magic.begin() + 4, magic.begin() + 7, at + 4)) return true;
  }
  return false;
}

std::size_t leading_cell_bytes(Bytes bytes) {
  if (bytes.size() < kCellBytes) return 0;
  const bool in_packets = is_sync(bytes.data());
  const std::uint8_t* start = &bytes[in_packets ? kPacketHeaderBytes : 0];
  if (!is_magic(start) || start[4 * kVersionWord] != kCellShape.rules().version) return 0;
  return in_packets ? kCellBytes / kBlockBytes * kPacketBytes : kCellBytes;
}

class Repairer::Impl {
 public:
  Impl(std::size_t reorder, bool late_join) : tally(reorder, late_join) {}

  Scanner scanner;
  SegmentTally tally;
  std::optional<Segment> given;
  // The tally's turn comes when the scanner has given all that it held.
  bool flush_wanted = false;
  bool finish_wanted = false;
};

Repairer::Repairer(std::size_t reorder, bool late_join) : impl_(std::make_unique<Impl>(reorder, late_join)) {}
Repairer::~Repairer() = default;

void Repairer::push(Bytes bytes) { impl_->scanner.push(bytes); }

void Repairer::flush() {
  impl_->scanner.flush();
  impl_->flush_wanted = true;
}

void Repairer::finish() {
  flush();
  impl_->finish_wanted = true;
}

std::optional<WholeSegment> Repairer::next() {
  auto& [scanner, tally, given, flush_wanted, finish_wanted] = *impl_;
  if (given) scanner.recycle(std::move(*given));
  given = scanner.next();
  tally.statistics.rebuilt = scanner.rebuilt_blocks();
  if (!given) {
    if (std::exchange(flush_wanted, false)) tally.flush();
    if (std::exchange(finish_wanted, false)) tally.finish();
    return std::nullopt;
  }
  const Header& header = given->header();
  tally.add(header, given->repaired_bits != 0);
  given->protect();
  return WholeSegment{given->bytes(), header.run.shape.profile, header.recipients, header.sequence, header.last};
}

const Statistics& Repairer::statistics() const { return impl_->tally.statistics; }
bool Repairer::has_parity() const { return impl_->scanner.has_parity(); }
Error Repairer::explain_nothing_found() const { return impl_->scanner.explain_nothing_found(); }

}  // namespace mkmr
