#include "core/parity/sliding/parity_cell.hpp"

#include <algorithm>

#include "core/parity/galois_matrix.hpp"

namespace mkmr::sliding {
namespace {

using cells::kCellWords;

enum CellWord : std::size_t { kNumberWord = 3, kFlagsWord, kMarkWord, kSeedWord = 7, kLeadWord, kSumWord, kBodyWord };

constexpr int kWordBits = 31;
constexpr int kKindAt = 17;    // in kFlagsWord, and so is a data cell's tail
constexpr int kLengthAt = 19;  // in kFlagsWord
constexpr int kPercentAt = 7;  // in kSeedWord, above the tail
constexpr int kSeedAt = 15;
constexpr std::uint32_t kTailMask = (1U << kPercentAt) - 1;
constexpr std::uint32_t kParityKind = 3;

Symbol pack_symbol(std::uint32_t lead, cells::ConstCell cell, std::uint32_t tail) {
  Symbol symbol{};
  std::uint8_t* next = symbol.data();
  std::uint64_t bits = lead;
  int count = kWordBits;
  const auto put = [&](std::uint64_t word) {
    bits |= word << count;
    if ((count += kWordBits) < 32) return;
    std::memcpy(next, &bits, 4);
    next += 4, bits >>= 32, count -= 32;
  };
  for (const std::uint32_t word : cell.subspan(kBodyWord)) put(word);
  put(tail & kTailMask);
  return symbol;
}

// The lead is field 0, and the tail comes after the last word.
std::uint32_t field_of(const Symbol& symbol, std::size_t index) {
  const std::size_t bit = index * kWordBits;
  std::uint64_t bits = 0;
  std::memcpy(&bits, &symbol[bit / 8], std::min(sizeof bits, symbol.size() - bit / 8));
  return bits >> bit % 8 & kModulus;
}

std::uint32_t tail_of(const Symbol& symbol) { return field_of(symbol, 1 + kCellWords - kBodyWord); }

void unpack_body(const Symbol& symbol, cells::Cell cell) {
  for (std::size_t word = kBodyWord; word < kCellWords; ++word) cell[word] = field_of(symbol, 1 + word - kBodyWord);
}

// The generator of RFC 8682. It only has to be the same at both ends.
class TinyMt32 {
 public:
  explicit TinyMt32(std::uint32_t seed) : state_{seed, kFirstMatrix, kSecondMatrix, kTempering} {
    for (std::uint32_t i = 1; i < 8; ++i) {
      const std::uint32_t before = state_[(i - 1) % 4];
      state_[i % 4] ^= i + 1812433253U * (before ^ before >> 30);
    }
    for (int i = 0; i < 8; ++i) next();
  }

  std::uint32_t next() {
    const auto [a, b, c, d] = state_;
    std::uint32_t x = (a & kModulus) ^ b ^ c;
    x ^= x << 1;
    const std::uint32_t y = d ^ d >> 1 ^ x;
    state_ = {b, c ^ (y & 1) * kFirstMatrix, x ^ y << 10 ^ (y & 1) * kSecondMatrix, y};
    const std::uint32_t mixed = state_[0] + (state_[2] >> 8);
    return y ^ mixed ^ (mixed & 1) * kTempering;
  }

 private:
  static constexpr std::uint32_t kFirstMatrix = 0x8f7011ee, kSecondMatrix = 0xfc78ff1f, kTempering = 0x3793fdff;

  std::array<std::uint32_t, 4> state_;
};

}  // namespace

Symbol symbol_of(cells::ConstCell cell) { return pack_symbol(cell[kSumWord], cell, cell[kFlagsWord] >> kKindAt); }

RunMark mark_of(cells::ConstCell cell) { return cell[kMarkWord] | RunMark{cell[kMarkWord + 1]} << 32; }

std::optional<Segment> cell_of(const Symbol& symbol, const Salt& salt, std::uint64_t number) {
  const std::uint32_t tail = tail_of(symbol);
  if (tail >= 8 || tail % 4 == kParityKind) return std::nullopt;
  std::array<std::uint32_t, kCellWords> words;
  cells::write_header(words, salt, number, static_cast<cells::Kind>(tail % 4), tail >= 4);
  words[kSumWord] = field_of(symbol, 0);
  unpack_body(symbol, words);
  const std::optional<Header> header = cells::read_header(words.data());
  if (!header || !cells::has_right_checksum(words)) return std::nullopt;
  Segment cell;
  cell.start_reading(*header, words);
  return cell;
}

bool ParityCell::starts_with(const Block& block) {
  return (block[0] | std::uint64_t{block[1]} << 32) == kMagic && cells::claims_version(block.data()) &&
         (block[kFlagsWord] >> kKindAt & 3) == kParityKind;
}

std::optional<ParityCell> ParityCell::read(cells::Cell cell) {
  const std::uint64_t last = (cell[kNumberWord] | std::uint64_t{cell[kFlagsWord]} << kWordBits) % cells::kMaxCells;
  const std::size_t length = cell[kFlagsWord] >> kLengthAt;
  if (length > kLongestWindow || length > last + 1 || !cells::has_right_checksum(cell)) return std::nullopt;
  return ParityCell{mark_of(cell),
                    last,
                    length,
                    static_cast<std::uint16_t>(cell[kSeedWord] >> kSeedAt),
                    static_cast<std::uint8_t>(cell[kSeedWord] >> kPercentAt),
                    pack_symbol(cell[kLeadWord], cell, cell[kSeedWord])};
}

void ParityCell::write(cells::Cell cell) const {
  cells::write_header(cell, {}, last, cells::Kind::kOneOwner, false);
  cell[kFlagsWord] |= kParityKind << kKindAt | length << kLengthAt;
  cell[kMarkWord] = static_cast<std::uint32_t>(run);
  cell[kMarkWord + 1] = run >> 32;
  cell[kSeedWord] = tail_of(sum) | std::uint32_t{percent} << kPercentAt | std::uint32_t{seed} << kSeedAt;
  cell[kLeadWord] = field_of(sum, 0);
  unpack_body(sum, cell);
  cells::write_checksum(cell);
  protect_blocks(cell);
}

std::vector<std::uint8_t> ParityCell::coefficients() const {
  std::vector<std::uint8_t> all(length);
  TinyMt32 generator(seed);
  for (std::uint8_t& coefficient : all) {
    while (coefficient == 0) coefficient = static_cast<std::uint8_t>(generator.next());
  }
  return all;
}

Symbol combine(std::span<const std::uint8_t> factors, std::span<std::uint8_t*> symbols) {
  Symbol sum{};
  std::uint8_t* result = sum.data();
  if (!factors.empty()) GaloisMatrix(factors, factors.size()).multiply(sum.size(), symbols.data(), &result);
  return sum;
}

}  // namespace mkmr::sliding
