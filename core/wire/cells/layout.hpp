#pragma once

// Where things lie in a cell. docs/reference/format.md gives the layout.

#include <optional>

#include "core/wire/segment/segment.hpp"

namespace mkmr::cells {

inline constexpr std::size_t kCellWords = kCellBytes / 4;
inline constexpr std::uint64_t kMaxCells = std::uint64_t{1} << 48;
inline constexpr std::size_t kMaxPartBytes = 3 * kCellElements;

using Cell = std::span<std::uint32_t, kCellWords>;
using ConstCell = std::span<const std::uint32_t, kCellWords>;

enum class Kind : std::uint8_t { kOneOwner, kEightOwners, kProgramme };

struct KindRules {
  std::size_t places;
  std::size_t header_words;
  std::size_t columns;

  // What one owner has in a cell.
  [[nodiscard]] constexpr std::size_t part_bytes() const { return 3 * columns * kCellRows / places; }
};

inline constexpr std::array kKindRules{KindRules{1, 16, kCellColumns}, KindRules{kCellRows, 56, 31},
                                       KindRules{1, 32, 34}};
constexpr const KindRules& rules_of(Kind kind) { return kKindRules[static_cast<std::size_t>(kind)]; }

bool claims_version(const std::uint32_t* words);
// Takes the first block. Empty if it is of another format or breaks a limit.
std::optional<Header> read_header(const std::uint32_t* words);
Kind kind_of(ConstCell cell);
// Sets the hints, the tags and the checksum to zero.
void write_header(Cell cell, const Salt& salt, std::uint64_t number, Kind kind, bool last);

// These take t for each element, column after column.
void pack(const std::uint32_t* sent, Cell cell);
void unpack(ConstCell cell, std::uint32_t* sent);

std::uint32_t hint_at(ConstCell cell, std::size_t place);
void write_hint(Cell cell, std::size_t place, std::uint32_t hint);
Gmac::Tag tag_at(ConstCell cell, std::size_t place);
void write_tag(Cell cell, std::size_t place, const Gmac::Tag& tag);
// Of a programme's cell.
Signature signature_of(ConstCell cell);
bool has_right_signature(ConstCell cell, const PublicKey& signer);
void write_signature(Cell cell, const Signature& signature);
// These leave what the signature covers, and what the tags cover.
void clear_signature(Cell cell);
void clear_tags(Cell cell);
Gmac::Nonce nonce_of(std::uint64_t number, std::size_t place);

void write_checksum(Cell cell);
bool has_right_checksum(Cell cell);

}  // namespace mkmr::cells
