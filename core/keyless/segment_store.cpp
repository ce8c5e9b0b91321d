#include "core/keyless/segment_store.hpp"

#include <algorithm>

namespace mkmr {

SegmentStore::Stored SegmentStore::Range::at(std::uint64_t index) const {
  Stored stored = first;
  stored.header.sequence += index;
  stored.extent.offset += static_cast<off_t>(index * first.extent.size);
  return stored;
}

const SegmentStore::Range* SegmentStore::range_of(std::uint64_t sequence) const {
  auto after = ranges_.upper_bound(sequence);
  if (after == ranges_.begin()) return nullptr;
  const auto& [first, range] = *--after;
  return sequence - first < range.count ? &range : nullptr;
}

void SegmentStore::add(const Segment& segment, bool pooled) {
  const Header& header = segment.header();
  if (const Range* range = range_of(header.sequence)) {
    if (std::ranges::equal(spool_->read(range->at(header.sequence - range->first.header.sequence).extent),
                           segment.bytes()))
      return;
    const auto [rival, is_new] = rivals_[header.sequence].try_emplace(sha256({segment.bytes()}));
    if (is_new) rival->second = {header, spool_->add(segment.bytes()), pooled};
    return;
  }
  const Stored stored{header, spool_->add(segment.bytes()), pooled};
  if (const auto after = ranges_.upper_bound(header.sequence); after != ranges_.begin()) {
    Range& before = std::prev(after)->second;
    const Stored next = before.at(before.count);
    if (next.header.sequence == header.sequence && next.header.run == header.run && !next.header.last && !header.last &&
        next.extent.offset == stored.extent.offset && next.extent.size == stored.extent.size && next.pooled == pooled) {
      ++before.count;
      return;
    }
  }
  ranges_.emplace(header.sequence, Range{stored});
}

bool SegmentStore::for_each(const std::function<bool(const Stored&)>& visit) const {
  for (const auto& [first, range] : ranges_) {
    for (std::uint64_t i = 0; i < range.count; ++i) {
      if (!visit(range.at(i))) return false;
      const auto rivals = rivals_.find(first + i);
      const auto visit_rival = [&](const auto& rival) { return visit(rival.second); };
      if (rivals != rivals_.end() && !std::ranges::all_of(rivals->second, visit_rival)) return false;
    }
  }
  return true;
}

}  // namespace mkmr
