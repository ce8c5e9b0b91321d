#pragma once

// Where the fields of a segment lie. docs/reference/format.md gives the layout.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>

#include "core/wire/segment/segment.hpp"

namespace mkmr::rows {

inline constexpr Profile kLastProfile = Profile::kRing;
inline constexpr std::size_t kTagWords = 6;

std::size_t header_words(std::size_t recipients);
// Fills in Header::words.
Header with_size(Header header);
// Empty if the block is of another version or breaks a limit.
std::optional<Header> read_header(const Block& block);
bool claims_known_version(const Block& block);

// A recipient's entry in the header.
struct Entry {
  std::uint32_t hint;
  std::size_t share;  // of the rows
};
Entry entry_of(const Segment& segment, std::size_t recipient);
std::span<Element> payload(Segment& segment);
std::span<const Element> payload(const Segment& segment);

// Writes all of the header but the tags, once the payload is in place.
void write_header(Segment& segment, std::span<const Entry> entries);
void write_tag(Segment& segment, std::size_t recipient, const Digest& tag);
// In constant time.
bool has_tag(const Segment& segment, std::size_t recipient, const Digest& tag);
// The checksum, the padding, and that the shares add up.
bool check_layout(Segment& segment);

}  // namespace mkmr::rows
