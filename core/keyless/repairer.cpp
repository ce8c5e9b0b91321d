#include <algorithm>
#include <set>
#include <utility>

#include "core/base/clock.hpp"
#include "core/keyless/scanner.hpp"
#include "core/keyless/segment_tally.hpp"
#include "core/parity/block_reader.hpp"
#include "core/parity/redundancy.hpp"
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

class Repairer::Impl {
 public:
  Impl(std::size_t reorder, bool late_join, double parity_wait)
      : scanner(std::make_unique<BlockReader>([this](const PacketHeader& header, Bytes) { observe(header); }),
                parity_wait, {}),
        tally(reorder, late_join) {}

  // The percentage is not in the stream, but no group has less parity than it calls for.
  void observe(const PacketHeader& header) {
    constexpr std::uint64_t kNear = 1 << 20;  // a sender's numbers start anywhere
    if (!header.is_parity() || header.group == group) return;
    if ((header.group - std::exchange(group, header.group) + kNear) % kGroupNumbers > 2 * kNear)
      percent = 100, seen = {};
    if (!seen.insert({header.data_count, header.parity_count}).second) return;
    while (percent > 1 && parity_shards_for(header.data_count, percent) > header.parity_count) --percent;
  }

  Scanner scanner;
  SegmentTally tally;
  std::optional<Segment> given;
  // The tally's turn comes when the scanner has given all that it held.
  bool flush_wanted = false;
  bool finish_wanted = false;
  unsigned percent = 100;
  std::uint64_t group = 0;
  std::set<std::pair<std::size_t, std::size_t>> seen;  // of groups' sizes
};

Repairer::Repairer(std::size_t reorder, bool late_join, double parity_wait)
    : impl_(std::make_unique<Impl>(reorder, late_join, parity_wait)) {}
Repairer::~Repairer() = default;

void Repairer::push(Bytes bytes) {
  impl_->scanner.set_time(read_clock(nullptr));
  impl_->scanner.push(bytes);
}

void Repairer::idle() {
  impl_->scanner.set_time(read_clock(nullptr));
  impl_->scanner.idle();
  impl_->flush_wanted = true;
}

void Repairer::flush() {
  idle();
  impl_->scanner.flush();
}

void Repairer::finish() {
  flush();
  impl_->finish_wanted = true;
}

std::optional<WholeSegment> Repairer::next() {
  auto& [scanner, tally, given, flush_wanted, finish_wanted, percent, group, seen] = *impl_;
  if (given) scanner.recycle(std::move(*given));
  given = scanner.next();
  scanner.count_parity(tally.statistics);
  if (!given) {
    if (std::exchange(flush_wanted, false) && !scanner.awaits_parity_cells()) tally.flush();
    if (std::exchange(finish_wanted, false)) tally.finish();
    return std::nullopt;
  }
  const Header& header = given->header();
  tally.add(header, given->repaired_bits != 0);
  given->protect();
  return WholeSegment{given->bytes(), header.run.shape.profile, header.recipients, header.sequence, header.last};
}

const Statistics& Repairer::statistics() const { return impl_->tally.statistics; }
bool Repairer::has_parity() const { return parity_code() != ParityCode::kAuto; }

ParityCode Repairer::parity_code() const {
  if (impl_->scanner.has_packets()) return ParityCode::kBlock;
  return impl_->scanner.sliding_percent() ? ParityCode::kSliding : ParityCode::kAuto;
}

unsigned Repairer::parity_percent(unsigned guess) const {
  if (impl_->scanner.has_packets()) return impl_->seen.empty() ? guess : impl_->percent;
  return has_parity() ? std::clamp(impl_->scanner.sliding_percent().value_or(0), 1U, 100U) : 0;
}

Error Repairer::explain_nothing_found() const { return impl_->scanner.explain_nothing_found(); }

}  // namespace mkmr
