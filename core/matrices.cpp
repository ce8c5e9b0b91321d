#include "mkmr/matrices.hpp"

#include "core/keyless/scanner.hpp"
#include "core/wire/wire_format.hpp"

namespace mkmr {

SegmentMatrices matrices_of(std::span<const std::uint8_t> segment, const Key& key, bool even_without_rows) {
  Scanner scanner;
  scanner.push(segment);
  std::optional<Segment> found = scanner.next();
  if (!found) throw scanner.explain_nothing_found();
  const WireFormat& format = wire_format_of(*found);
  return format.matrices(std::move(*found), key, even_without_rows);
}

}  // namespace mkmr
