#include <algorithm>

#include "core/kernels/cells.hpp"
#include "core/kernels/gaussian.hpp"

namespace mkmr {
namespace {

// The offset makes the value positive, so that cutting it off rounds it.
std::int64_t nearest(double value) {
  constexpr std::int64_t kOffset = std::int64_t{1} << 46;
  return static_cast<std::int64_t>(value + (static_cast<double>(kOffset) + 0.5)) - kOffset;
}

void keep_filler(const std::int32_t* filler, double* prepared) { std::copy_n(filler, kRingDegree, prepared); }

void keep_keys(const std::int8_t* keys, double* prepared) {
  for (std::size_t i = 0; i < kCellRows * kRingDegree; ++i)
    prepared[i % kCellRows * kRingDegree + i / kCellRows] = keys[i];
}

// All these products and sums are whole numbers below 2^53, so doubles hold them exactly.
void multiply_keys(const double* keys, const double* a, double* masks) {
  for (std::size_t row = 0; row < kCellRows; ++row) {
    const double* s = keys + row * kRingDegree;
    std::array<double, kRingDegree> product{};
    for (std::size_t k = 0; k < kRingDegree; ++k) {
      for (std::size_t i = 0; i < k; ++i) product[i] -= s[k] * a[i + kRingDegree - k];
      for (std::size_t i = k; i < kRingDegree; ++i) product[i] += s[k] * a[i - k];
    }
    for (std::size_t i = 0; i < kRingDegree; ++i) masks[i * kCellRows + row] = product[i];
  }
}

// Row `row` of S v, where v is the column before the one at `at`.
std::int64_t mask_at(const CellChains& chains, std::size_t at, std::size_t row) {
  const std::uint32_t* before =
      at % kCellElements == 0 ? chains.starts + at / kCellColumns : chains.elements + at - kCellRows;
  std::int64_t sum = nearest(chains.masks[at + row]);
  for (std::size_t k = 0; k < kCellRows; ++k) sum += nearest(chains.keys[k * kCellRows + row]) * from_sent(before[k]);
  return sum;
}

void encrypt_cells(const CellChains& chains) {
  for (std::size_t cell = 0; cell < chains.count; ++cell) {
    for (std::size_t column = 0; column < chains.columns; ++column) {
      const std::size_t at = cell * kCellElements + column * kCellRows;
      for (std::size_t row = 0; row < kCellRows; ++row)
        chains.elements[at + row] = reduce_signed(chains.elements[at + row] + mask_at(chains, at, row)) >> kDroppedBits;
    }
  }
}

void decrypt_cells(const CellChains& chains) {
  for (std::size_t cell = 0; cell < chains.count; ++cell) {
    for (std::size_t column = chains.columns; column-- > 0;) {
      const std::size_t at = cell * kCellElements + column * kCellRows;
      for (std::size_t row = 0; row < kCellRows; ++row)
        chains.elements[at + row] = reduce_signed(from_sent(chains.elements[at + row]) - mask_at(chains, at, row));
    }
  }
}

void make_messages(const std::uint8_t* bytes, const std::uint16_t* random, std::size_t count, Element* noisy) {
  for (std::size_t i = 0; i < count; ++i, bytes += 3) {
    noisy[i] = ((bytes[0] | bytes[1] << 8 | bytes[2] << 16) << 7) + kNoiseBound - kBinomialBound;
    for (int bit = 0; bit < 2 * kBinomialBound; ++bit) noisy[i] += random[i] >> bit & 1;
  }
}

void read_messages(const Element* noisy, std::size_t count, std::uint8_t* bytes) {
  for (std::size_t i = 0; i < 3 * count; ++i) bytes[i] = static_cast<std::uint8_t>(noisy[i / 3] >> (7 + i % 3 * 8));
}

// Calls move(element, its bit, word, its bit) for each bit of each t.
template <class Move>
void for_each_sent_bit(CellPayload payload, Move move) {
  for (std::size_t i = 0; i < payload.columns * kCellRows; ++i) {
    for (std::size_t bit = 0, column = i / kCellRows; bit < kSentBits; ++bit) {
      if (column < payload.words) {
        move(i, bit, i, bit);
      } else {
        const std::size_t above = (column - payload.words) * kSentBits + bit;
        move(i, bit, above / kDroppedBits * kCellRows + i % kCellRows, kSentBits + above % kDroppedBits);
      }
    }
  }
}

void pack_payload(CellPayload payload, const std::uint32_t* sent, std::uint32_t* words) {
  std::fill_n(words, payload.words * kCellRows, 0);
  for_each_sent_bit(payload, [&](auto i, auto bit, auto word, auto to) { words[word] |= (sent[i] >> bit & 1) << to; });
}

void unpack_payload(CellPayload payload, const std::uint32_t* words, std::uint32_t* sent) {
  std::fill_n(sent, payload.columns * kCellRows, 0);
  for_each_sent_bit(payload,
                    [&](auto i, auto bit, auto word, auto from) { sent[i] |= (words[word] >> from & 1) << bit; });
}

}  // namespace

CellKernels reference_cell_kernels() {
  return {keep_filler,   keep_keys,     multiply_keys, encrypt_cells, decrypt_cells,
          make_messages, read_messages, pack_payload,  unpack_payload};
}

}  // namespace mkmr
