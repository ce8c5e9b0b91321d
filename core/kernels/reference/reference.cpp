#include <cstring>

#include "core/kernels/gaussian.hpp"
#include "core/kernels/kernels.hpp"

namespace mkmr {
namespace {

void multiply(const Product& product) {
  for (std::size_t row = 0; row < product.rows; ++row) {
    const std::int16_t* key = product.keys[row] + product.offset;
    for (std::size_t column = 0; column < product.tile_count * kTileColumns; ++column) {
      const std::int16_t* tile = product.tiles + column / kTileColumns * product.pairs * kLimbsPerPair;
      std::int64_t low = 0;
      std::int64_t high = 0;
      for (std::size_t k = 0; k < 2 * product.pairs; ++k) {
        low += std::int64_t{key[k]} * tile[low_limb_at(k, column % kTileColumns)];
        high += std::int64_t{key[k]} * tile[high_limb_at(k, column % kTileColumns)];
      }
      Element& sum = product.sums[row * product.stride + column];
      sum = add(sum, reduce(std::uint64_t{from_limbs(low, high)} << product.shift));
    }
  }
}

void multiply_wide(const WideProduct& product) {
  for (std::size_t row = 0; row < product.rows; ++row) {
    for (std::size_t column = 0; column < product.width; ++column) {
      Element& sum = product.sums[row * product.width + column];
      for (std::size_t k = 0; k < product.depth; ++k)
        sum = reduce_signed(sum + std::int64_t{product.keys[row][k]} * product.columns[k * product.width + column]);
    }
  }
}

void multiply_column(const std::int16_t* strips, std::size_t size, const Element* column, Element* sums) {
  for (std::size_t row = 0; row < size; ++row) {
    const std::int16_t* key = strips + row / kStripRows * kStripRows * size + row % kStripRows * 2;
    std::int64_t sum = sums[row];
    for (std::size_t k = 0; k < size; ++k) sum += std::int64_t{key[k / 2 * 2 * kStripRows + k % 2]} * column[k];
    sums[row] = reduce_signed(sum);
  }
}

void make_tile(const Element* columns, std::size_t stride, std::size_t pairs, std::int16_t* tile) {
  for (std::size_t row = 0; row < 2 * pairs; ++row) {
    for (std::size_t column = 0; column < kTileColumns; ++column) {
      tile[low_limb_at(row, column)] = low_limb(columns[row * stride + column]);
      tile[high_limb_at(row, column)] = high_limb(columns[row * stride + column]);
    }
  }
}

void sample_noise(const std::uint8_t* random, std::size_t count, std::int32_t* noise) {
  for (std::size_t i = 0; i < count; ++i) {
    std::uint64_t bits = 0;
    for (std::size_t j = 0; j < 8; ++j) bits |= std::uint64_t{random[noise_byte_at(i, j)]} << 8 * j;
    std::uint64_t size = kNoiseBound;
    for (const std::int64_t threshold : kGaussianTable) size -= ((bits >> 1) - threshold) >> 63;
    const std::uint64_t sign = -(bits & 1);
    noise[i] = static_cast<std::int32_t>((size ^ sign) - sign);
  }
}

void pack_bytes(const std::uint8_t* bytes, std::size_t count, Element* elements) {
  for (std::size_t i = 0; i < count; ++i, bytes += 3)
    elements[i] = (bytes[0] | bytes[1] << 8 | bytes[2] << 16) << 7 | kNoiseBound;
}

void add_carryless_product(std::uint64_t a, std::uint64_t b, std::uint64_t* sum) {
  for (int bit = 0; bit < 64; ++bit) {
    const std::uint64_t term = a & -(b >> bit & 1);
    sum[0] ^= term << bit;
    sum[1] ^= term >> 1 >> (63 - bit);
  }
}

void fold_block(const std::uint32_t* block, const FoldFactors& factors, FoldedBlock& sum) {
  sum = {};
  for (std::size_t i = 0; i < factors.halves.size(); ++i)
    add_carryless_product(factors.halves[i], block[i % 64 * 2] | std::uint64_t{block[i % 64 * 2 + 1]} << 32,
                          &sum[i / 64]);
}

SpareBits take_spare_bits(std::uint32_t* block) {
  SpareBits bits{};
  for (std::size_t i = 0; i < kBlockWords; ++i) {
    bits[i / 64] |= std::uint64_t{block[i] >> 31} << (i % 64);
    block[i] &= kModulus;
  }
  return bits;
}

void put_spare_bits(const SpareBits& bits, std::uint32_t* block) {
  for (std::size_t i = 0; i < kBlockWords; ++i) block[i] |= static_cast<std::uint32_t>(bits[i / 64] >> (i % 64)) << 31;
}

void copy_values(const std::uint8_t* block, std::uint32_t* values) {
  std::memcpy(values, block, 4 * kBlockWords);
  for (std::size_t i = 0; i < kBlockWords; ++i) values[i] &= kModulus;
}

void make_shard(const std::uint8_t* block, const SpareBits& bits, std::uint8_t* shard) {
  std::array<std::uint32_t, kBlockWords> words{};
  std::memcpy(words.data(), block, 4 * kShardWords);
  take_spare_bits(words.data());
  put_spare_bits(bits, words.data());
  std::memcpy(shard, words.data(), 4 * kShardWords);
}

}  // namespace

FoldFactors FoldFactors::of(const std::array<std::uint64_t, kBlockWords>& halves) {
  FoldFactors factors{halves, {}};
  for (std::size_t i = 0; i < halves.size(); i += 2)
    add_carryless_product(halves[i], halves[i + 1], &factors.pairs[i / 64]);
  return factors;
}

Kernels reference_kernels() {
  return {"reference",
          1,
          multiply,
          multiply_wide,
          multiply_column,
          make_tile,
          sample_noise,
          pack_bytes,
          fold_block,
          take_spare_bits,
          put_spare_bits,
          copy_values,
          make_shard,
          reference_ring_kernels(),
          reference_cell_kernels(),
          reference_galois_kernels()};
}

}  // namespace mkmr
