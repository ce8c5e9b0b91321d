#include <gtest/gtest.h>

#include "core/kernels/gaussian.hpp"
#include "core/kernels/kernels.hpp"
#include "tests/core/support.hpp"

namespace mkmr {

void multiply_emulated_vnni(const Product& product);

namespace test {
namespace {

std::vector<Kernels> levels() {
  std::vector<Kernels> all = available_kernels();
#ifdef __x86_64__
  all.push_back(all.front());
  all.back().level = "emulated_vnni";
  all.back().multiply = multiply_emulated_vnni;
#endif
  return all;
}

class Level : public testing::TestWithParam<Kernels> {
 protected:
  template <class T>
  std::vector<T> values(std::size_t count, std::int64_t low, std::int64_t high) {
    std::vector<T> result(count);
    for (T& value : result) {
      const std::array<std::int64_t, 4> choices{low, high,
                                                low + static_cast<std::int64_t>(random_() % (high - low + 1)),
                                                low + static_cast<std::int64_t>(random_() % (high - low + 1))};
      value = static_cast<T>(choices[random_() % choices.size()]);
    }
    return result;
  }

  void check_product(const std::vector<std::int16_t>& keys, const std::vector<std::int16_t>& tiles, Product product) {
    std::vector<const std::int16_t*> rows;
    for (std::size_t row = 0; row < product.rows; ++row) rows.push_back(&keys[row * keys.size() / product.rows]);
    product.keys = rows.data();
    product.tiles = tiles.data();
    auto expected = values<Element>(product.rows * product.stride, 0, kModulus - 1);
    auto actual = expected;
    product.sums = expected.data();
    reference_.multiply(product);
    product.sums = actual.data();
    GetParam().multiply(product);
    EXPECT_EQ(actual, expected);
  }

  std::mt19937_64 random_{1};
  Kernels reference_ = reference_kernels();
};

TEST_P(Level, MultipliesEveryShape) {
  for (std::size_t rows = 1; rows <= 14; ++rows) {
    for (const std::size_t pairs : {1, 33, 640}) {
      const bool uniform = rows % 2 == 0;
      const std::size_t tiles = 1 + rows % 6;
      check_product(values<std::int16_t>(rows * (2 * pairs + 4), uniform ? -1023 : -63, uniform ? 1024 : 63),
                    values<std::int16_t>(tiles * pairs * kLimbsPerPair, INT16_MIN, INT16_MAX),
                    {nullptr, rows, 4, nullptr, tiles, pairs, uniform ? 32U : 512U, static_cast<int>(rows % 3 * 11),
                     nullptr, tiles * kTileColumns + 3});
    }
  }
}

TEST_P(Level, NoSumOverflowsAtTheBounds) {
  constexpr std::size_t kPairs = 640;
  for (const auto& [key, run] : {std::pair<std::int16_t, std::size_t>{63, 512}, {-63, 512}, {1024, 32}, {-1023, 32}}) {
    for (const std::int16_t limb : {INT16_MIN, INT16_MAX}) {
      check_product(std::vector<std::int16_t>(2 * kPairs, key), std::vector<std::int16_t>(kPairs * kLimbsPerPair, limb),
                    {nullptr, 1, 0, nullptr, 1, kPairs, run, 0, nullptr, kTileColumns});
    }
  }
}

TEST_P(Level, MultipliesUniformKeysWithoutOverflow) {
  constexpr std::int64_t kMost = kModulus / 2;
  for (const auto& [low, high] : {std::pair(-kMost, kMost), {kMost, kMost}, {-kMost, -kMost}}) {
    for (const std::size_t rows : {1, 7, 17}) {
      const std::size_t depth = rows == 7 ? kWideRun : 1024;
      const std::size_t width = rows == 17 ? kWideColumnStep : 3 * kWideColumnStep;
      const auto entries = values<std::int32_t>(rows * depth, low, high);
      const auto columns = values<std::int32_t>(depth * width + 1, low == high ? kMost : low, kMost);
      std::vector<const std::int32_t*> keys;
      for (std::size_t row = 0; row < rows; ++row) keys.push_back(&entries[row * depth]);
      auto expected = values<Element>(rows * width, 0, kModulus - 1);
      auto actual = expected;
      reference_.multiply_wide({keys.data(), rows, columns.data(), depth, width, expected.data()});
      GetParam().multiply_wide({keys.data(), rows, columns.data(), depth, width, actual.data()});
      EXPECT_EQ(actual, expected);
    }
  }
}

TEST_P(Level, MultipliesAColumn) {
  for (const std::size_t size : {128, 1024}) {
    const auto strips =
        size == 128 ? values<std::int16_t>(size * size, -63, 63) : std::vector<std::int16_t>(size * size, -63);
    const auto column = size == 128 ? values<Element>(size, 0, kModulus - 1) : std::vector<Element>(size, 0);
    auto expected = values<Element>(size, 0, kModulus - 1);
    auto actual = expected;
    reference_.multiply_column(strips.data(), size, column.data(), expected.data());
    GetParam().multiply_column(strips.data(), size, column.data(), actual.data());
    EXPECT_EQ(actual, expected);
  }
}

TEST_P(Level, TilesHoldTheColumns) {
  constexpr std::size_t kPairs = 9;
  constexpr std::size_t kStride = 11;
  const auto columns = values<Element>(2 * kPairs * kStride, 0, kModulus);
  std::vector<std::int16_t> tile(kPairs * kLimbsPerPair);
  GetParam().make_tile(columns.data(), kStride, kPairs, tile.data());
  for (std::size_t row = 0; row < 2 * kPairs; ++row) {
    for (std::size_t i = 0; i < kTileColumns; ++i) {
      EXPECT_EQ(from_limbs(tile[low_limb_at(row, i)], tile[high_limb_at(row, i)]),
                columns[row * kStride + i] % kModulus);
    }
  }
}

// Random input would never reach the tails, so this aims at both sides of every threshold, in every byte.
TEST_P(Level, NoiseStepsAtEachThreshold) {
  std::vector<std::uint64_t> inputs{0, 1, UINT64_MAX - 1, UINT64_MAX};
  for (const std::uint64_t threshold : kGaussianTable) {
    for (int shift = 0; shift < 64; shift += 4)
      inputs.insert(inputs.end(), {2 * threshold - (1ULL << shift), 2 * threshold + (1ULL << shift)});
    inputs.push_back(2 * threshold);
  }
  while (inputs.size() % (128 * kNoiseBatch) != kNoiseBatch) inputs.push_back(random_());
  Buffer bytes(8 * inputs.size());
  for (std::size_t i = 0; i < bytes.size(); ++i) bytes[noise_byte_at(i / 8, i % 8)] = inputs[i / 8] >> i % 8 * 8;
  std::vector<std::int32_t> noise(inputs.size());
  GetParam().sample_noise(bytes.data(), noise.size(), noise.data());
  for (std::size_t i = 0; i < inputs.size(); ++i) {
    const auto size =
        std::upper_bound(kGaussianTable.begin(), kGaussianTable.end(), static_cast<std::int64_t>(inputs[i] >> 1)) -
        kGaussianTable.begin();
    ASSERT_EQ(noise[i], inputs[i] % 2 == 0 ? size : -size) << inputs[i];
  }
  EXPECT_EQ(noise[2], 63);
  EXPECT_EQ(noise[3], -63);
}

TEST_P(Level, PacksBytes) {
  constexpr std::size_t kCount = 5 * kPackBatch;
  const auto bytes = values<std::uint8_t>(3 * kCount + 4, 0, 255);
  std::vector<Element> elements(kCount);
  GetParam().pack_bytes(bytes.data(), kCount, elements.data());
  for (std::size_t i = 0; i < kCount; ++i) {
    EXPECT_EQ(elements[i], 128U * (bytes[3 * i] + 256 * bytes[3 * i + 1] + 65536 * bytes[3 * i + 2]) + 63);
  }
}

TEST_P(Level, FoldsBlocksAndMovesSpareBits) {
  const auto block = values<std::uint32_t>(kBlockWords, 0, UINT32_MAX);
  std::array<std::uint64_t, kBlockWords> halves{};
  std::generate(halves.begin(), halves.end(), random_);
  std::array<FoldedBlock, 2> folded{};
  reference_.fold_block(block.data(), FoldFactors::of(halves), folded[0]);
  GetParam().fold_block(block.data(), FoldFactors::of(halves), folded[1]);
  EXPECT_EQ(folded[1], folded[0]);

  auto expected = block;
  auto actual = block;
  const SpareBits bits = GetParam().take_spare_bits(actual.data());
  EXPECT_EQ(bits, reference_.take_spare_bits(expected.data()));
  EXPECT_EQ(actual, expected);
  Buffer unaligned(1 + 4 * kBlockWords);
  std::memcpy(&unaligned[1], block.data(), 4 * kBlockWords);
  std::vector<std::uint32_t> copied(kBlockWords);
  GetParam().copy_values(&unaligned[1], copied.data());
  EXPECT_EQ(copied, expected);
  GetParam().put_spare_bits(bits, actual.data());
  EXPECT_EQ(actual, block);
}

TEST_P(Level, MakesShardsAtAnyAddress) {
  const auto bytes = values<std::uint8_t>(4 * kBlockWords + 1, 0, 255);
  const SpareBits bits{random_(), random_()};
  auto expected = bytes;
  auto actual = bytes;
  reference_.make_shard(&bytes[1], bits, &expected[3]);
  GetParam().make_shard(&bytes[1], bits, &actual[3]);
  EXPECT_EQ(actual, expected);
}

TEST_P(Level, GaloisTransformsAgreeAndUndoEachOther) {
  std::mt19937_64 random(9);
  const auto draw = [&] { return static_cast<std::uint8_t>(random()); };
  GaloisTwiddles twiddles;
  for (GaloisFactor& factor : twiddles) std::generate(factor.begin(), factor.end(), draw);
  const auto transformed = [&](auto kernel, const std::vector<std::uint8_t>& input) {
    std::vector<std::uint8_t> output(input.size());
    GaloisTransform transform{&twiddles, {}, {}, input.size() / kGaloisPoints};
    for (std::size_t row = 0; row < kGaloisPoints; ++row) {
      transform.sources[row] = &input[row * transform.bytes];
      transform.results[row] = &output[row * transform.bytes];
    }
    kernel(transform);
    return output;
  };
  for (const std::size_t bytes : {64, 65, 496}) {
    std::vector<std::uint8_t> coefficients(kGaloisPoints * bytes);
    std::generate(coefficients.begin(), coefficients.end(), draw);
    const auto values = transformed(GetParam().galois.evaluate, coefficients);
    EXPECT_EQ(values, transformed(reference_.galois.evaluate, coefficients));
    EXPECT_EQ(transformed(GetParam().galois.interpolate, values), coefficients);
  }
}

INSTANTIATE_TEST_SUITE_P(Kernels, Level, testing::ValuesIn(levels()),
                         [](const auto& run) { return std::string(run.param.level); });

TEST(Field, AgreesWithDivision) {
  std::mt19937_64 random(2);
  for (const std::uint64_t edge : {0ULL, 1ULL * kModulus, 2ULL * kModulus, 1ULL * kModulus * kModulus, ~0ULL}) {
    EXPECT_EQ(reduce(edge), edge % kModulus);
  }
  for (int i = 0; i < 10000; ++i) {
    const std::uint64_t wide = random();
    const Element a = wide % kModulus;
    const Element b = i % 2 == 0 ? (kModulus - a) % kModulus : random() % kModulus;
    ASSERT_EQ(reduce(wide), a);
    ASSERT_EQ(add(a, b), (std::uint64_t{a} + b) % kModulus);
    ASSERT_EQ(add(subtract(a, b), b), a);
    ASSERT_EQ(from_signed(centred(a)), a);
  }
}

}  // namespace
}  // namespace test
}  // namespace mkmr
