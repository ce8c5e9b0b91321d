#include "core/wire/segment/repair.hpp"

#include <algorithm>
#include <array>
#include <bit>
#include <utility>

// Bit i of a block is the coefficient of x^i, and a sound block is a multiple of the generator g(x). Parity bit k is
// the spare bit of word k. Those positions can cancel any remainder, because x -> x^32 is an automorphism mod g.

namespace mkmr {
namespace {

__extension__ using Polynomial = unsigned __int128;  // over GF(2)

constexpr int kOrder = 4095;
constexpr unsigned kFieldPolynomial = 0x1053;  // x^12 + x^6 + x^4 + x + 1
constexpr int kParityBits = 12 * kCorrectableBits;
constexpr int kSyndromes = 2 * kCorrectableBits;
constexpr std::size_t kFoldedDigits = (kParityBits + 64) / 4;

constexpr int position_of_parity(int k) { return 32 * k + 31; }

class Code {
 public:
  Code() {
    for (unsigned i = 0, value = 1; i < kOrder; ++i) {
      power_[i] = power_[i + kOrder] = value;
      log_[value] = i;
      value = value << 1 ^ (value >> 11) * kFieldPolynomial;
    }
    make_tables(generator());
  }

  void fold(const std::uint32_t* block, FoldedBlock& folded) const {
    kernels().fold_block(block, fold_factors_, folded);
  }

  [[nodiscard]] Polynomial parity(const FoldedBlock& folded) const {
    // As a vector, an entry takes one load and one addition.
    using Halves = std::uint64_t __attribute__((vector_size(sizeof(Polynomial))));
    Halves parity{};
#pragma GCC unroll 46
    for (std::size_t i = 0; i < kFoldedDigits; ++i)
      parity ^= __builtin_bit_cast(Halves, digit_parity_[i][folded[i / 16] >> (i % 16 * 4) & 15]);
    return __builtin_bit_cast(Polynomial, parity);
  }

  // `mismatch` is the parity that came, plus the parity of the data that came.
  std::optional<int> correct(Polynomial mismatch, std::uint32_t* block) const {
    const auto [locator, errors] = find_locator(syndromes(mismatch));
    if (errors > kCorrectableBits || !splits(locator, errors)) return std::nullopt;
    std::array<int, kCorrectableBits> positions{};
    if (find_roots(locator, errors, positions) != errors) return std::nullopt;
    for (int i = 0; i < errors; ++i) block[positions[i] / 32] ^= (1U << positions[i] % 32) & kModulus;
    return errors;
  }

 private:
  using Coefficients = std::array<unsigned, kSyndromes + 1>;

  [[nodiscard]] unsigned times(unsigned a, unsigned b) const {
    return a != 0 && b != 0 ? power_[log_[a] + log_[b]] : 0;
  }

  // The product of x - root over alpha^1, alpha^3 ... alpha^19 and their conjugates.
  [[nodiscard]] Polynomial generator() const {
    std::array<unsigned, kParityBits + 1> product{1};
    for (int first = 1; first < kSyndromes; first += 2) {
      for (int conjugate = 0; conjugate < 12; ++conjugate) {
        const unsigned root = power_[(first << conjugate) % kOrder];
        for (int i = kParityBits; i >= 0; --i) product[i] = times(product[i], root) ^ (i > 0 ? product[i - 1] : 0);
      }
    }
    Polynomial bits = 0;
    for (int i = 0; i <= kParityBits; ++i) bits |= Polynomial{product[i]} << i;
    return bits;
  }

  void make_tables(Polynomial generator) {
    std::vector<Polynomial> remainder(8 * kBlockBytes, 1);  // of each x^i
    for (std::size_t i = 1; i < remainder.size(); ++i) {
      remainder[i] = remainder[i - 1] << 1 ^ (remainder[i - 1] >> (kParityBits - 1)) * generator;
    }
    std::array<std::uint64_t, kBlockWords> halves{};
    for (std::size_t i = 0; i < halves.size(); ++i)
      halves[i] = static_cast<std::uint64_t>(remainder[i % 64 * 64] >> (i / 64 * 64));
    fold_factors_ = FoldFactors::of(halves);

    // Gauss-Jordan elimination, until row i says which parity bits have the remainder x^i.
    std::array<std::pair<Polynomial, Polynomial>, kParityBits> rows;
    for (int k = 0; k < kParityBits; ++k) rows[k] = {remainder[position_of_parity(k)], Polynomial{1} << k};
    for (int i = 0; i < kParityBits; ++i) {
      const auto has_bit = [i](const auto& row) { return (row.first >> i & 1) != 0; };
      std::swap(rows[i], *std::find_if(rows.begin() + i, rows.end(), has_bit));
      for (auto& row : rows) {
        if (&row != &rows[i] && has_bit(row)) row = {row.first ^ rows[i].first, row.second ^ rows[i].second};
      }
    }

    for (std::size_t bit = 0; bit < 4 * kFoldedDigits; ++bit) {
      Polynomial parity = 0;
      for (int i = 0; i < kParityBits; ++i) parity ^= (remainder[bit] >> i & 1) * rows[i].second;
      for (unsigned digit = 0; digit < 16; ++digit) digit_parity_[bit / 4][digit] ^= (digit >> bit % 4 & 1) * parity;
    }
  }

  [[nodiscard]] Coefficients syndromes(Polynomial mismatch) const {
    Coefficients values{};
    for (int k = 0; k < kParityBits; ++k) {
      if ((mismatch >> k & 1) == 0) continue;
      for (int j = 1; j < kSyndromes; j += 2) values[j] ^= power_[j * position_of_parity(k) % kOrder];
    }
    for (int j = 2; j <= kSyndromes; j += 2) values[j] = times(values[j / 2], values[j / 2]);
    return values;
  }

  // Berlekamp-Massey. Returns the error locator and the number of errors.
  [[nodiscard]] std::pair<Coefficients, int> find_locator(const Coefficients& syndrome) const {
    Coefficients locator{1};
    Coefficients earlier{1};
    unsigned earlier_discrepancy = 1;
    int length = 0;
    for (int n = 0, distance = 1; n < kSyndromes; ++n, ++distance) {
      unsigned discrepancy = 0;
      for (int i = 0; i <= length; ++i) discrepancy ^= times(locator[i], syndrome[n + 1 - i]);
      if (discrepancy == 0) continue;
      const Coefficients before = locator;
      const unsigned factor = times(discrepancy, power_[kOrder - log_[earlier_discrepancy]]);
      for (int i = distance; i <= kSyndromes; ++i) locator[i] ^= times(factor, earlier[i - distance]);
      if (2 * length <= n) {
        length = n + 1 - length;
        earlier = before;
        earlier_discrepancy = discrepancy;
        distance = 0;
      }
    }
    return {locator, length};
  }

  // Whether the locator has as many different roots as its degree, which is so if x^4096 = x modulo it. That turns
  // away a block beyond repair much sooner than the search for them.
  [[nodiscard]] bool splits(const Coefficients& locator, int degree) const {
    if (locator[degree] == 0) return false;
    if (degree == 1) return true;
    const unsigned scale = power_[kOrder - log_[locator[degree]]];
    const Coefficients x{0, 1};
    Coefficients power = x;
    for (int squaring = 0; squaring < 12; ++squaring) {
      Coefficients square{};
      for (int i = 0, twice = 0; i < degree; ++i, twice += 2) square[twice] = times(power[i], power[i]);
      for (int top = 2 * degree - 2; top >= degree; --top) {
        const unsigned factor = times(square[top], scale);
        for (int i = 0; i <= degree; ++i) square[top - degree + i] ^= times(factor, locator[i]);
      }
      power = square;
    }
    return power == x;
  }

  // Chien's search for the positions p where the locator has the root alpha^-p. Returns how many there are.
  int find_roots(const Coefficients& locator, int degree, std::array<int, kCorrectableBits>& positions) const {
    std::array<std::uint16_t, kOrder> values{};
    for (int i = 1; i <= degree; ++i) {
      if (locator[i] == 0) continue;
      int exponent = log_[locator[i]];
      for (std::uint16_t& value : values) {
        value ^= power_[exponent];
        exponent += exponent < i ? kOrder - i : -i;
      }
    }
    int found = 0;
    for (int position = 0; position < kOrder && found < degree; ++position) {
      if (values[position] == 1) positions[found++] = position;
    }
    return found;
  }

  std::array<std::uint16_t, std::size_t{2} * kOrder> power_{};
  std::array<std::uint16_t, kOrder + 1> log_{};
  FoldFactors fold_factors_{};
  std::array<std::array<Polynomial, 16>, kFoldedDigits> digit_parity_{};
};

const Code& code() {
  static const Code instance;
  return instance;
}

}  // namespace

// Each step has to wait for the one before it, so each takes several blocks.
void protect_blocks(std::span<std::uint32_t> blocks) {
  constexpr std::size_t kAtOnce = 16;
  const Code& bch = code();
  for (std::size_t count = 0; !blocks.empty(); blocks = blocks.subspan(count * kBlockWords)) {
    count = std::min(kAtOnce, blocks.size() / kBlockWords);
    std::array<FoldedBlock, kAtOnce> folded;
    std::array<SpareBits, kAtOnce> parity;
    for (std::size_t i = 0; i < count; ++i) bch.fold(&blocks[i * kBlockWords], folded[i]);
    for (std::size_t i = 0; i < count; ++i) parity[i] = __builtin_bit_cast(SpareBits, bch.parity(folded[i]));
    for (std::size_t i = 0; i < count; ++i) kernels().put_spare_bits(parity[i], &blocks[i * kBlockWords]);
  }
}

std::optional<int> repair_block(std::uint32_t* block) {
  const SpareBits spare = kernels().take_spare_bits(block);
  const int stray = std::popcount(spare[1] >> (kParityBits - 64));  // the last eight spare bits are sent as zero
  const Polynomial sent = (Polynomial{spare[1]} << 64 | spare[0]) & ((Polynomial{1} << kParityBits) - 1);
  FoldedBlock folded;
  code().fold(block, folded);
  const Polynomial mismatch = sent ^ code().parity(folded);
  if (mismatch == 0) return stray;
  const auto errors = code().correct(mismatch, block);
  return errors ? std::optional(*errors + stray) : std::nullopt;
}

}  // namespace mkmr
