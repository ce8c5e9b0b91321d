#include <gtest/gtest.h>

#include <cstring>
#include <numbers>
#include <numeric>

#include "core/scheme/recipient_keys.hpp"
#include "core/wire/rows/row_shares.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

using Polynomial = std::vector<std::int32_t>;
constexpr std::int32_t kLargest = kModulus / 2;

class RingLevel : public testing::TestWithParam<Kernels> {
 protected:
  std::vector<Element> elements(std::size_t count) {
    std::vector<Element> result(count);
    for (Element& element : result) {
      element =
          std::array<Element, 4>{0, kModulus - 1, kLargest, static_cast<Element>(random_() % kModulus)}[random_() % 4];
    }
    return result;
  }

  // Returns the unrounded coefficients in rising order.
  static std::vector<double> multiply(const RingKernels& ring, const Polynomial& s, const Polynomial& a,
                                      std::vector<Element>& sums) {
    Secret<double> key(kPreparedKeySize);
    Secret<double> filler(kPreparedFillerSize);
    Secret<double> unrounded(sums.size());
    const std::size_t rows = sums.size() / kRingDegree;
    ring.prepare_key(s.data(), key.data());
    ring.prepare_filler(a.data(), filler.data());
    ring.multiply({{key.data(), key.data()}, rows, filler.data(), unrounded.data(), sums.data(), kRingDegree});
    std::sort(unrounded.begin(), unrounded.end());
    return {unrounded.begin(), unrounded.end()};
  }

  void check_product(const Polynomial& s, const Polynomial& a) {
    for (std::size_t rows = 1; rows <= kRingRowsAtOnce; ++rows) check_product(s, a, rows);
  }

  void check_product(const Polynomial& s, const Polynomial& a, std::size_t rows) {
    auto expected = elements(rows * kRingDegree);
    auto actual = expected;
    const auto exact = multiply(reference_ring_kernels(), s, a, expected);
    const auto unrounded = multiply(GetParam().ring, s, a, actual);
    EXPECT_EQ(actual, expected);
    const auto norm = [](const Polynomial& p) {
      return std::sqrt(std::accumulate(p.begin(), p.end(), 0.0, [](double sum, double x) { return sum + x * x; }));
    };
    const double bound = 120 * 0x1p-53 * norm(s) * norm(a);
    for (std::size_t i = 0; i < exact.size(); ++i) ASSERT_LE(std::abs(unrounded[i] - exact[i]), bound);
  }

  std::mt19937_64 random_{9};
};

TEST_P(RingLevel, MultipliesRandomPolynomials) {
  Polynomial s(kRingDegree);
  Polynomial a(kRingDegree);
  Sampler sampler;
  sampler.start(Buffer(32, 1), 0);
  sampler.gaussian(s);
  for (std::int32_t& coefficient : a) coefficient = centred(random_() % kModulus);
  check_product(s, a);
}

// Both norms are at their limits, and the terms of one coefficient, or of one frequency, all have the same sign.
TEST_P(RingLevel, MultipliesAtTheBound) {
  static_assert(kRingDegree * 10 * 10 == kMaxRingKeySquares);
  Polynomial s(kRingDegree, 10);
  Polynomial a(kRingDegree, kLargest);
  check_product(s, a);
  for (std::size_t k = 0; k < kRingDegree; ++k) {
    s[k] = random_() % 2 == 0 ? 10 : -10;
    a[kRingDegree - 1 - k] = s[k] > 0 ? -kLargest : kLargest;
  }
  check_product(s, a);
  for (std::size_t k = 0; k < kRingDegree; ++k) {
    s[k] = std::cos(std::numbers::pi * 683 * static_cast<double>(k) / kRingDegree) > 0 ? 10 : -10;
    a[k] = s[k] / 10 * kLargest;
  }
  check_product(s, a);
  std::fill(s.begin(), s.end(), -kNoiseBound);
  limit_ring_key(s);
  check_product(s, a);
}

TEST_P(RingLevel, NoiseCountsTheOnes) {
  std::vector<std::uint16_t> coins(65536);
  std::iota(coins.begin(), coins.end(), 0);
  const auto before = elements(coins.size());
  std::vector<Element> sums(coins.size());
  GetParam().ring.add_noise(coins.data(), coins.size(), before.data(), sums.data());
  for (std::size_t i = 0; i < coins.size(); ++i) {
    ASSERT_EQ(sums[i], (std::int64_t{before[i]} + kModulus + std::popcount(coins[i]) - 8) % kModulus) << i;
  }
}

TEST_P(RingLevel, Chains) {
  constexpr std::size_t kColumns = 2 * kRingColumnStep;
  for (const std::size_t rows : {8, 24, 128}) {
    for (const std::size_t count : {1, 2, 3, 4}) {
      Secret<double> keys(rows * rows);
      for (double& key : keys) key = rows == 128 && count == 1 ? 63 : static_cast<int>(random_() % 127) - 63;
      const std::vector<Element> first = count == 1 ? std::vector(rows, kModulus - 1) : elements(count * rows);
      const auto sums = elements(count * rows * (kColumns + 3));
      const auto chain_with = [&](const RingKernels& ring) {
        std::vector<Element> results(count * rows * kColumns);
        RingChains chains{keys.data(), rows, kColumns, count, first.data(), sums.data(), kColumns + 3, {}, kColumns};
        for (std::size_t i = 0; i < count; ++i) chains.results[i] = &results[i * rows * kColumns];
        ring.chain(chains);
        return results;
      };
      EXPECT_EQ(chain_with(GetParam().ring), chain_with(reference_ring_kernels()))
          << rows << " rows, " << count << " chains";
    }
  }
}

INSTANTIATE_TEST_SUITE_P(Kernels, RingLevel, testing::ValuesIn(available_kernels()),
                         [](const auto& run) { return std::string(run.param.level); });

TEST(Ring, AKeyIsCutWhereItPassesTheBound) {
  Polynomial key(kRingDegree, -10);
  limit_ring_key(key);
  EXPECT_EQ(key, Polynomial(kRingDegree, -10));
  key[0] = 20;
  limit_ring_key(key);
  EXPECT_EQ(std::find(key.begin(), key.end(), 0) - key.begin(), kRingDegree - 3);
  EXPECT_EQ(std::count(key.begin(), key.end(), 0), 3);
}

TEST(Ring, AHeaderHasVersion2AndAtMostOnePolynomial) {
  Broadcast broadcast(1, {Profile::kRing});
  broadcast.encryptor.finish();
  std::array<std::uint32_t, kBlockWords> block{};
  std::memcpy(block.data(), parse_segment(broadcast.segments[0]).bytes().data(), kBlockBytes);
  const auto parses_with = [&](std::size_t word, std::uint32_t value) {
    auto changed = block;
    changed[word] = value;
    return rows::read_header(changed).has_value();
  };
  EXPECT_EQ(block[2], 2);
  EXPECT_FALSE(parses_with(2, 1));
  EXPECT_TRUE(parses_with(8, kRingDegree));
  EXPECT_FALSE(parses_with(8, kRingDegree + 1));
  EXPECT_TRUE(has(receive(broadcast.keys[0], Bytes(broadcast.segments[0]).first(530)).error, "cut short"));
}

TEST(Ring, AFlushWastesLittleOnUnevenNeeds) {
  std::mt19937_64 random(10);
  for (const std::size_t recipients : {2, 7, 8, 31, 100, 1024}) {
    const Shape shape = Shape::of(Profile::kRing, recipients);
    std::vector<std::size_t> needs(recipients);
    for (std::size_t& need : needs) need = 20 + random() % 600;
    needs[0] = 1500 * shape.rows;
    const std::size_t used = std::accumulate(needs.begin(), needs.end(), std::size_t{0});
    std::size_t words = 0;
    while (*std::max_element(needs.begin(), needs.end()) > 0) {
      std::vector<std::size_t> shares;
      const std::size_t columns = mkmr::rows::share_rows(shape, needs, true, shares);
      ASSERT_EQ(std::accumulate(shares.begin(), shares.end(), std::size_t{0}), shape.rows);
      for (std::size_t i = 0; i < recipients; ++i) needs[i] -= std::min(needs[i], shares[i] * columns);
      words += with_size({{shape}, 0, false, columns, recipients}).words;
    }
    EXPECT_LT(words, used * 3 / 2) << recipients << " recipients";
  }
}

}  // namespace
}  // namespace mkmr::test
