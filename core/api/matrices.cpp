#include "mkmr/matrices.hpp"

#include "core/keyless/scanner.hpp"
#include "core/wire/wire_format.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {

SegmentMatrices matrices_of(std::span<const std::uint8_t> segment, const Key& key, bool even_without_rows) {
  Scanner scanner;
  scanner.push(segment);
  std::optional<Segment> found = scanner.next();
  if (!found) throw scanner.explain_nothing_found();
  const WireFormat& format = wire_format_of(*found);
  return format.matrices(std::move(*found), key, even_without_rows);
}

std::optional<SegmentMatrices> MatrixSearch::look_at(const WholeSegment& segment) {
  if (segment.sequence != sequence_.value_or(segment.sequence)) return std::nullopt;
  SegmentMatrices matrices = matrices_of(segment.bytes, key_, sequence_.has_value());
  last_access_ = matrices.access;
  return matrices.ciphertext.empty() ? std::nullopt : std::optional(std::move(matrices));
}

Error MatrixSearch::explain_nothing_found() const {
  const std::string hint = "'mkmr info -k KEY' shows what the broadcast holds";
  if (!last_access_)
    return Error(concat("the broadcast has no whole segment", sequence_ ? concat(" ", *sequence_) : ""), hint);
  if (last_access_ != SegmentMatrices::Access::kNotListed)
    return Error("no such segment has rows and a valid tag for this key", hint);
  // A cell that is another's says nothing of the rest.
  if (sequence_)
    return Error(concat("segment ", *sequence_, " holds nothing for this key"),
                 "without a number, the first that does is taken");
  return Error("this key is not a recipient of the broadcast", hint);
}

}  // namespace mkmr
