#include "core/wire/cells/layout.hpp"

#include <algorithm>
#include <utility>

#include "core/base/crc.hpp"
#include "core/scheme/owner_keys.hpp"

namespace mkmr::cells {
namespace {

enum Word : std::size_t { kMagicLow, kMagicHigh, kVersion, kNumberLow, kFlags, kSalt, kChecksum = kSalt + 4, kEntries };
constexpr std::size_t kEntryWords = 5;  // the hint with the tag's top bits, then the rest of the tag

// In the word kFlags, above the top of the number.
constexpr int kKindShift = 17;
constexpr int kLastShift = 19;
constexpr int kFlagBits = 20;
constexpr int kTopBitsShift = Hints::kBits;
constexpr std::uint32_t kBelowTopBits = (1U << kTopBitsShift) - 1;

constexpr std::size_t entry_at(std::size_t place) { return kEntries + kEntryWords * place; }

// The first word has the top bits of the other sixteen.
constexpr std::size_t kSignature = entry_at(1);
constexpr std::size_t kSignatureWords = 1 + std::tuple_size_v<Signature>;
static_assert(kSignature + kSignatureWords == rules_of(Kind::kProgramme).header_words);

// 128 bits take the four words after `first`, and the four top bits of that.
void put_wide(const Gmac::Tag& value, std::uint32_t* first) {
  *first &= kBelowTopBits;
  for (std::size_t i = 0; i < value.size(); ++i) {
    first[1 + i] = value[i] & kModulus;
    *first |= value[i] >> 31 << (kTopBitsShift + i);
  }
}

Gmac::Tag get_wide(const std::uint32_t* first) {
  Gmac::Tag value{};
  for (std::size_t i = 0; i < value.size(); ++i) value[i] = first[1 + i] | *first >> (kTopBitsShift + i) << 31;
  return value;
}

Kind kind_in(const std::uint32_t* words) { return static_cast<Kind>(words[kFlags] >> kKindShift & 3); }

constexpr CellPayload payload_of(Kind kind) { return kCellPayloads[static_cast<std::size_t>(kind)]; }
constexpr bool fits(Kind kind) {
  const auto [words, columns] = payload_of(kind);
  const KindRules& rules = rules_of(kind);
  return columns == rules.columns && columns * kSentBits <= words * 31 &&
         rules.header_words + words * kCellRows == kCellWords && entry_at(rules.places) <= rules.header_words;
}
static_assert(fits(Kind::kOneOwner) && fits(Kind::kEightOwners) && fits(Kind::kProgramme));

std::uint32_t checksum_of(Cell cell) {
  const std::uint32_t held = std::exchange(cell[kChecksum], 0);
  const std::uint32_t checksum = crc32c(cell.data(), kCellBytes) & kModulus;
  cell[kChecksum] = held;
  return checksum;
}

}  // namespace

bool claims_version(const std::uint32_t* words) { return words[kVersion] == kCellShape.rules().version; }

std::optional<Header> read_header(const std::uint32_t* words) {
  if ((words[kMagicLow] | std::uint64_t{words[kMagicHigh]} << 32) != kMagic || !claims_version(words) ||
      (words[kFlags] & kBelowTopBits) >> kFlagBits != 0 ||
      static_cast<std::size_t>(kind_in(words)) >= kKindRules.size())
    return std::nullopt;
  Header header{.run = {kCellShape},
                .sequence = (words[kNumberLow] | std::uint64_t{words[kFlags]} << 31) % kMaxCells,
                .last = (words[kFlags] >> kLastShift & 1) != 0,
                .columns = rules_of(kind_in(words)).columns,
                .words = kCellWords,
                .weight = 1};
  std::memcpy(header.run.salt.data(), get_wide(&words[kFlags]).data(), kCellSaltBytes);
  return header;
}

Kind kind_of(ConstCell cell) { return kind_in(cell.data()); }

void write_header(Cell cell, const Salt& salt, std::uint64_t number, Kind kind, bool last) {
  std::fill_n(cell.begin(), rules_of(kind).header_words, 0);
  cell[kMagicLow] = static_cast<std::uint32_t>(kMagic);
  cell[kMagicHigh] = kMagic >> 32;
  cell[kVersion] = kCellShape.rules().version;
  cell[kNumberLow] = number & kModulus;
  cell[kFlags] = number >> 31 | static_cast<std::uint32_t>(kind) << kKindShift | (last ? 1U << kLastShift : 0);
  Gmac::Tag salt_words{};
  std::memcpy(salt_words.data(), salt.data(), kCellSaltBytes);
  put_wide(salt_words, &cell[kFlags]);
}

void pack(const std::uint32_t* sent, Cell cell) {
  const Kind kind = kind_of(cell);
  kernels().cells.pack(payload_of(kind), sent, &cell[rules_of(kind).header_words]);
}

void unpack(ConstCell cell, std::uint32_t* sent) {
  const Kind kind = kind_of(cell);
  kernels().cells.unpack(payload_of(kind), &cell[rules_of(kind).header_words], sent);
}

std::uint32_t hint_at(ConstCell cell, std::size_t place) { return cell[entry_at(place)] & kBelowTopBits; }
void write_hint(Cell cell, std::size_t place, std::uint32_t hint) { cell[entry_at(place)] = hint & kBelowTopBits; }
Gmac::Tag tag_at(ConstCell cell, std::size_t place) { return get_wide(&cell[entry_at(place)]); }
void write_tag(Cell cell, std::size_t place, const Gmac::Tag& tag) { put_wide(tag, &cell[entry_at(place)]); }

Signature signature_of(ConstCell cell) {
  Signature signature{};
  for (std::size_t i = 0; i < signature.size(); ++i)
    signature[i] = cell[kSignature + 1 + i] | cell[kSignature] >> i << 31;
  return signature;
}

bool has_right_signature(ConstCell cell, const PublicKey& signer) {
  std::array<std::uint32_t, kCellWords> covered;
  std::copy(cell.begin(), cell.end(), covered.begin());
  clear_signature(covered);
  return is_signed_by(signer, bytes_of(covered), signature_of(cell));
}

void write_signature(Cell cell, const Signature& signature) {
  cell[kSignature] &= ~0xffffU;
  for (std::size_t i = 0; i < signature.size(); ++i) {
    cell[kSignature + 1 + i] = signature[i] & kModulus;
    cell[kSignature] |= signature[i] >> 31 << i;
  }
}

void clear_signature(Cell cell) {
  if (kind_of(cell) == Kind::kProgramme) write_signature(cell, {});
  cell[kChecksum] = 0;
}

void clear_tags(Cell cell) {
  for (std::size_t place = 0; place < rules_of(kind_of(cell)).places; ++place) write_tag(cell, place, {});
  clear_signature(cell);
}

Gmac::Nonce nonce_of(std::uint64_t number, std::size_t place) {
  return {static_cast<std::uint32_t>(number), static_cast<std::uint32_t>(number >> 32),
          static_cast<std::uint32_t>(place)};
}

void write_checksum(Cell cell) { cell[kChecksum] = checksum_of(cell); }
bool has_right_checksum(Cell cell) { return cell[kChecksum] == checksum_of(cell); }

}  // namespace mkmr::cells
