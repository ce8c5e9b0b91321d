#include "core/wire/rows/tags.hpp"

#include <algorithm>

#include "core/wire/rows/layout.hpp"

namespace mkmr::rows {

void seal(std::span<Segment* const> segments, std::span<const RecipientKeys> recipients,
          std::span<const std::size_t> shares) {
  std::vector<Entry> entries(recipients.size());
  for (std::size_t i = 0; i < entries.size(); ++i) entries[i] = {recipients[i].hint(), shares[i]};
  for (Segment* segment : segments) write_header(*segment, entries);
  for (std::size_t i = 0; i < entries.size(); ++i) {
    Hmac mac = recipients[i].tag_mac();
    for (Segment* segment : segments) {
      Digest tag;
      mac.compute(segment->digest, tag);
      write_tag(*segment, i, tag);
    }
  }
}

std::optional<VerifiedSegment> VerifiedSegment::verify(Segment& segment, const RecipientKeys& keys, Verdict& verdict,
                                                       RowFinder& finder) {
  std::vector<OwnedRows> listed;
  for (std::size_t i = 0, row = 0; i < segment.header().recipients; ++i) {
    const Entry entry = entry_of(segment, i);
    if (entry.hint == keys.hint()) listed.push_back({i, row, entry.share});
    row += entry.share;
  }
  verdict = Verdict::kNotListed;
  if (listed.empty()) return std::nullopt;

  const Digest tag = keys.tag(segment.digest);
  verdict = Verdict::kWrongTag;
  if (std::none_of(listed.begin(), listed.end(),
                   [&](const OwnedRows& owned) { return has_tag(segment, owned.entry, tag); }))
    return std::nullopt;

  const std::optional<OwnedRows> owned =
      listed.size() == 1 ? listed[0] : finder.choose(segment.header(), payload(segment), keys, listed);
  verdict = Verdict::kRowsInDoubt;
  if (!owned) return std::nullopt;
  return VerifiedSegment(std::move(segment), owned->first_row, owned->rows);
}

void VerifiedSegment::decrypt(const RecipientKeys& keys, Engine& engine, Secret<Element>& noisy) const {
  const Header& header = segment_.header();
  noisy.resize(rows_ * header.columns);
  if (noisy.empty()) return;
  std::vector<const RowKey*> row_keys(rows_);
  for (std::size_t row = 0; row < rows_; ++row) row_keys[row] = keys.row(row);
  engine.decrypt(header.run, header.sequence, payload(segment_), row_keys, first_row_, noisy.data());
}

}  // namespace mkmr::rows
