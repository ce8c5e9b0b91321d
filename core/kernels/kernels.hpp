#pragma once

// The inner loops, as a table of functions. reference/ says plainly what each computes; the other levels must
// give the same results. None may branch on, or index by, a value that can be secret.

#include <array>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "core/kernels/cells.hpp"
#include "core/kernels/field.hpp"
#include "core/kernels/galois.hpp"
#include "core/kernels/ring.hpp"

namespace mkmr {

// A tile holds 8 columns as 16-bit limbs. For each pair of rows it has 8 pairs of low limbs, one for each column,
// then 8 pairs of high limbs: what a multiply-add of adjacent lanes wants.
inline constexpr std::size_t kTileColumns = 8;
inline constexpr std::size_t kLimbsPerPair = 4 * kTileColumns;

constexpr std::size_t low_limb_at(std::size_t row, std::size_t column) {
  return row / 2 * kLimbsPerPair + 2 * column + row % 2;
}
constexpr std::size_t high_limb_at(std::size_t row, std::size_t column) {
  return low_limb_at(row, column) + kLimbsPerPair / 2;
}

// The square part of the keys comes in strips of 32 rows: for each pair of entries, that pair from each row.
inline constexpr std::size_t kStripRows = 32;

inline constexpr std::size_t kBlockWords = 128;
inline constexpr std::size_t kShardWords = kBlockWords * 31 / 32;
inline constexpr std::size_t kPackBatch = 16;

// Adds 2^shift times the product of some key rows and some tiles to `sums`.
struct Product {
  const std::int16_t* const* keys;
  std::size_t rows;
  std::size_t offset;  // of the first entry to use in each key row
  const std::int16_t* tiles;
  std::size_t tile_count;
  std::size_t pairs;  // of rows in a tile
  std::size_t run;    // pairs whose products are sure to add up within 32 bits
  int shift;
  Element* sums;
  std::size_t stride;  // between rows of sums
};

inline constexpr std::size_t kWideColumnStep = 16;
// So many products of centred elements add up within 64 bits.
inline constexpr std::size_t kWideRun = 8;

// The same for uniform keys, of which limbs would take six products. Keys and columns are centred elements.
struct WideProduct {
  const std::int32_t* const* keys;
  std::size_t rows;
  const std::int32_t* columns;  // row after row, and one element more can be read
  std::size_t depth;            // the entries of a key: a multiple of kWideRun
  std::size_t width;            // of `columns` and `sums`: a multiple of kWideColumnStep
  Element* sums;
};

using SpareBits = std::array<std::uint64_t, 2>;
using FoldedBlock = std::array<std::uint64_t, 3>;
struct FoldFactors {
  // The low halves of 64 polynomials of 128 bits, then their high halves.
  alignas(64) std::array<std::uint64_t, kBlockWords> halves;
  // The sum of the products of halves 2i and 2i + 1, for Winograd's inner product.
  FoldedBlock pairs;

  static FoldFactors of(const std::array<std::uint64_t, kBlockWords>& halves);
};

struct Kernels {
  std::string_view level;
  std::size_t tiles_at_once;  // that multiply() works best on

  void (*multiply)(const Product& product);
  void (*multiply_wide)(const WideProduct& product);
  // Adds the product of a size x size matrix of short keys and one column. `size` is a multiple of 2 kStripRows.
  void (*multiply_column)(const std::int16_t* strips, std::size_t size, const Element* column, Element* sums);
  void (*make_tile)(const Element* columns, std::size_t stride, std::size_t pairs, std::int16_t* tile);
  // Takes 8 bytes for each sample. `count` is a multiple of kNoiseBatch.
  void (*sample_noise)(const std::uint8_t* random, std::size_t count, std::int32_t* noise);
  // Makes the element 128 x + 63 of each three bytes x. `count` is a multiple of kPackBatch, and it reads 4 bytes more.
  void (*pack_bytes)(const std::uint8_t* bytes, std::size_t count, Element* elements);

  // The sum of the carry-less products of the block's 64-bit pieces and the factors.
  void (*fold_block)(const std::uint32_t* block, const FoldFactors& factors, FoldedBlock& sum);
  // Returns bit 31 of each word, and clears it.
  SpareBits (*take_spare_bits)(std::uint32_t* block);
  void (*put_spare_bits)(const SpareBits& bits, std::uint32_t* block);
  // Copies a block from any address, without its spare bits.
  void (*copy_values)(const std::uint8_t* block, std::uint32_t* values);

  // Copies a block's first kShardWords words, with these spare bits in place of their own. Neither need be aligned.
  void (*make_shard)(const std::uint8_t* block, const SpareBits& bits, std::uint8_t* shard);

  RingKernels ring;
  CellKernels cells;
  GaloisKernels galois;
};

// Every level that this CPU can run, the slowest first.
const std::vector<Kernels>& available_kernels();
// The level that use_kernels() has chosen, or else the fastest.
const Kernels& kernels();

// For available_kernels() and its tests.
#define MKMR_CPU_HAS(feature) static_cast<bool>(__builtin_cpu_supports(feature))
Kernels reference_kernels();
void add_highway_kernels(std::vector<Kernels>& levels);
void multiply_vnni(const Product& product);
void fold_block_by_two(const std::uint32_t* block, const FoldFactors& factors, FoldedBlock& sum);
void fold_block_by_four(const std::uint32_t* block, const FoldFactors& factors, FoldedBlock& sum);

}  // namespace mkmr
