#pragma once

// The inner loops of the air profile. The rules of kernels.hpp hold for them. All matrices lie column after column,
// each with its 8 rows side by side.

#include "core/kernels/ring.hpp"

namespace mkmr {

inline constexpr std::size_t kCellRows = 8;
inline constexpr std::size_t kCellColumns = 37;  // at most
inline constexpr std::size_t kCellElements = kCellRows * kCellColumns;
inline constexpr std::size_t kCellsPerPolynomial = kRingDegree / kCellColumns;
// Encryption works best on this many. Their elements fit in the first-level cache.
inline constexpr std::size_t kCellsAbreast = 16;

// Of an element v, only t = v >> 6 is sent. Both ends go on with the middle of what t stands for.
inline constexpr int kDroppedBits = 6;
inline constexpr int kSentBits = 31 - kDroppedBits;
constexpr Element from_sent(std::uint32_t t) { return t << kDroppedBits | 1U << (kDroppedBits - 1); }
static_assert(from_sent((1U << kSentBits) - 1) < kModulus);

// The noise is the number of ones in 16 random bits, less 8.
inline constexpr int kBinomialBound = 8;
inline constexpr int kBinomialSigma = 2;
inline constexpr std::size_t kMessageBatch = 32;

// Row j of a cell's payload has every eighth word. The first of its t fill their low bits, and the others go six bits
// at a time above them.
struct CellPayload {
  std::size_t words;  // in a row
  std::size_t columns;
};
inline constexpr std::array kCellPayloads{CellPayload{30, kCellColumns}, CellPayload{25, 31}, CellPayload{28, 34}};

// Cells that follow each other and have the same keys. Each takes kCellElements of `masks` and `elements`.
struct CellChains {
  const double* keys;           // the entries for the payload rows: 8 columns
  const double* masks;          // the filler's share, each within 0.4 of a whole number below 2^45
  const std::uint32_t* starts;  // t of each cell's v_0
  std::uint32_t* elements;
  std::size_t columns;  // at least 4
  std::size_t count;
};

// What a level makes of a polynomial is its own affair. Buffers of doubles are aligned to 64 bytes.
struct CellKernels {
  // Makes kRingDegree doubles. The coefficients must be centred.
  void (*prepare_filler)(const std::int32_t* filler, double* prepared);
  // Takes and makes kCellRows x kRingDegree numbers.
  void (*prepare_keys)(const std::int8_t* keys, double* prepared);
  // Each coefficient of the products is a column of `masks`.
  void (*multiply)(const double* keys, const double* filler, double* masks);
  // From messages with their noise to t.
  void (*encrypt)(const CellChains& chains);
  // From t to messages with their noise and the error of rounding.
  void (*decrypt)(const CellChains& chains);

  // Makes the element 128 x + 63 of each three bytes x, and adds the noise. `count` is a multiple of kMessageBatch, and
  // it reads 4 bytes more.
  void (*make_messages)(const std::uint8_t* bytes, const std::uint16_t* random, std::size_t count, Element* noisy);
  // The other way. `count` is a multiple of kCellRows, and it may write 4 bytes more.
  void (*read_messages)(const Element* noisy, std::size_t count, std::uint8_t* bytes);
  // From t to the payload's words, and back. It is one of kCellPayloads.
  void (*pack)(CellPayload payload, const std::uint32_t* sent, std::uint32_t* words);
  void (*unpack)(CellPayload payload, const std::uint32_t* words, std::uint32_t* sent);
};

CellKernels reference_cell_kernels();

}  // namespace mkmr
