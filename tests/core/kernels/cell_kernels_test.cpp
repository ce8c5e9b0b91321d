#include <gtest/gtest.h>

#include <bit>
#include <numbers>
#include <numeric>

#include "core/records/elements.hpp"
#include "core/scheme/cell_cipher.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

class CellLevel : public testing::TestWithParam<Kernels> {
 protected:
  static Secret<double> product(const Kernels& level, std::span<const std::int8_t> keys,
                                std::span<const std::int32_t> filler) {
    Secret<double> prepared(keys.size());
    Secret<double> prepared_filler(filler.size());
    Secret<double> masks(keys.size());
    level.cells.prepare_keys(keys.data(), prepared.data());
    level.cells.prepare_filler(filler.data(), prepared_filler.data());
    level.cells.multiply(prepared.data(), prepared_filler.data(), masks.data());
    return masks;
  }

  std::mt19937_64 random_{1};
};

// The rows are as long as a key may be. The filler is at its largest, and in tune with some of them.
TEST_P(CellLevel, TheProductIsWithinItsBound) {
  const auto wave = [](std::size_t i, std::size_t row) {
    return std::cos(std::numbers::pi * static_cast<double>((2 * row * row * row + 1) * i) / kRingDegree) < 0 ? -1 : 1;
  };
  std::vector<std::int8_t> keys(kCellRows * kRingDegree);
  for (std::size_t i = 0; i < keys.size(); ++i)
    keys[i] =
        static_cast<std::int8_t>(10 * (i % 8 == 7 ? 1 - 2 * static_cast<int>(random_() % 2) : wave(i / 8, i % 8)));
  for (const std::size_t row : {0, 5}) {
    std::vector<std::int32_t> filler(kRingDegree);
    for (std::size_t i = 0; i < filler.size(); ++i)
      filler[i] = wave(i, row) * ((1 << 30) - 1 - static_cast<int>(random_() % 1000));
    const Secret<double> exact = product(reference_kernels(), keys, filler);
    const Secret<double> masks = product(GetParam(), keys, filler);
    for (std::size_t i = 0; i < masks.size(); ++i) ASSERT_NEAR(masks[i], exact[i], 0.31) << i;
  }
}

TEST_P(CellLevel, ChainsAreThoseOfTheReference) {
  for (const auto& [count, columns] : {std::pair<std::size_t, std::size_t>{1, 31}, {8, 34}, {11, 37}, {22, 37}}) {
    std::vector<double> square(kCellRows * kCellRows);
    for (double& entry : square)
      entry = count == 1 ? 0 : random_() % 2 == 0 ? 63 : static_cast<int>(random_() % 127) - 63;
    std::vector<std::uint32_t> starts(count * kCellRows);
    for (std::uint32_t& start : starts) start = random_() >> (64 - kSentBits);
    Secret<double> masks(count * kCellElements);
    std::vector<std::uint32_t> expected(masks.size());
    for (std::size_t i = 0; i < masks.size(); ++i) {
      // Without keys, these sums lie on both sides of a multiple of q.
      expected[i] = random_() % kModulus;
      const auto whole = (static_cast<std::int64_t>(random_() % 20000) - 10000) * kModulus - expected[i] -
                         static_cast<int>(random_() % 3) + 1;
      masks[i] = static_cast<double>(whole) + (random_() % 2 == 0 ? 0.35 : -0.35);
    }
    std::vector<std::uint32_t> actual = expected;
    for (const auto step : {&CellKernels::encrypt, &CellKernels::decrypt}) {
      (reference_cell_kernels().*step)({square.data(), masks.data(), starts.data(), expected.data(), columns, count});
      (GetParam().cells.*step)({square.data(), masks.data(), starts.data(), actual.data(), columns, count});
      ASSERT_EQ(actual, expected);
    }
  }
}

TEST_P(CellLevel, NoiseCountsTheOnesAndComesOffAgain) {
  std::vector<std::uint16_t> coins(65536);
  std::iota(coins.begin(), coins.end(), 0);
  Buffer plain = random_buffer(3 * coins.size() + 4, random_);
  std::vector<Element> noisy(coins.size());
  GetParam().cells.make_messages(plain.data(), coins.data(), coins.size(), noisy.data());
  for (std::size_t i = 0; i < coins.size(); ++i) {
    ASSERT_EQ(noisy[i],
              above_noise(plain[3 * i] | plain[3 * i + 1] << 8 | plain[3 * i + 2] << 16) + std::popcount(coins[i]) - 8)
        << i;
  }
  Buffer read(plain.size());
  GetParam().cells.read_messages(noisy.data(), noisy.size(), read.data());
  plain.resize(3 * coins.size());
  read.resize(plain.size());
  EXPECT_EQ(read, plain);
}

TEST_P(CellLevel, PayloadsAreThoseOfTheReference) {
  for (const CellPayload payload : kCellPayloads) {
    std::vector<std::uint32_t> sent(payload.columns * kCellRows);
    for (std::uint32_t& t : sent) t = random_() >> (64 - kSentBits);
    std::vector<std::uint32_t> expected(payload.words * kCellRows + 1, UINT32_MAX);
    std::vector<std::uint32_t> words = expected;
    reference_cell_kernels().pack(payload, sent.data(), expected.data());
    GetParam().cells.pack(payload, sent.data(), words.data());
    EXPECT_EQ(words, expected);
    std::vector<std::uint32_t> unpacked(sent.size(), UINT32_MAX);
    GetParam().cells.unpack(payload, words.data(), unpacked.data());
    EXPECT_EQ(unpacked, sent);
  }
}

// Rounding hides nearly all of it afterwards.
TEST_P(CellLevel, NoiseIsBinomialBeforeTheRounding) {
  std::vector<Element> noisy(32 * kRingDegree);
  const Buffer plain = random_buffer(3 * noisy.size() + 4, random_);
  CellCipher(GetParam()).add_noise(plain, noisy);
  std::vector<double> counts(11);
  for (std::size_t i = 0; i < noisy.size(); ++i) {
    const auto noise =
        static_cast<int>(noisy[i] - above_noise(plain[3 * i] | plain[3 * i + 1] << 8 | plain[3 * i + 2] << 16));
    ASSERT_LE(std::abs(noise), kBinomialBound);
    ++counts[std::clamp(noise, -5, 5) + 5];
  }
  EXPECT_LT(
      deviation(counts, std::array<double, 11>{697, 1820, 4368, 8008, 11440, 12870, 11440, 8008, 4368, 1820, 697}), 8);
}

INSTANTIATE_TEST_SUITE_P(, CellLevel, testing::ValuesIn(available_kernels()),
                         [](const auto& level) { return std::string(level.param.level); });

}  // namespace
}  // namespace mkmr::test
