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
  Segment segment;
  segment.start_writing(with_size({{Shape::of(Profile::kRing, 1)}, 0, true, 64, 1}));
  const Key key = Key::generate();
  std::vector<RecipientKeys> keys;
  keys.emplace_back(key, segment.header().run);
  seal(segment, keys, std::array<std::size_t, 1>{8});
  std::array<std::uint32_t, kBlockWords> block{};
  std::memcpy(block.data(), segment.bytes().data(), kBlockBytes);
  segment.protect();
  const auto parses_with = [&](std::size_t word, std::uint32_t value) {
    auto changed = block;
    changed[word] = value;
    return rows::read_header(changed).has_value();
  };
  EXPECT_EQ(block[2], 2);
  EXPECT_FALSE(parses_with(2, 1));
  EXPECT_TRUE(parses_with(8, kRingDegree));
  EXPECT_FALSE(parses_with(8, kRingDegree + 1));
  EXPECT_TRUE(has(receive(key, segment.bytes().first(530)).error, "cut short"));
}

TEST(Ring, IsOnlyRead) {
  EXPECT_TRUE(has(error_of([] { Broadcast(1, {Profile::kRing}); }), "only read"));
}

}  // namespace
}  // namespace mkmr::test
