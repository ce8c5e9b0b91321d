#include <gtest/gtest.h>

#include <numeric>

#include "core/records/elements.hpp"
#include "core/scheme/engine.hpp"
#include "core/scheme/estimate.hpp"
#include "mkmr/paper.hpp"
#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

constexpr auto kUnsafe = paper::Unsafe::kResultRevealsTheKey;

// Of each size, from 0 to 63.
std::vector<long double> gaussian_chances() {
  std::vector<long double> chances;
  for (int size = 0; size <= kNoiseBound; ++size)
    chances.push_back((size == 0 ? 1 : 2) * std::exp(-size * size / 128.0L));
  const long double total = std::accumulate(chances.begin(), chances.end(), 0.0L);
  for (long double& chance : chances) chance /= total;
  return chances;
}

TEST(Sampler, TableHasTheGaussianTails) {
  const auto chances = gaussian_chances();
  long double tail = 0;
  for (int size = kNoiseBound; size > 0; --size) {
    tail += chances[size] * 0x1p63L;
    EXPECT_LE(std::abs(static_cast<long double>(INT64_MAX - kGaussianTable[size - 1]) - tail), 2 + tail * 1e-15L)
        << size;
  }
}

TEST(Sampler, DrawsTheGaussian) {
  constexpr int kEdge = 30;  // the outer bins take the tails
  std::vector<std::int32_t> noise(1 << 20);
  Sampler sampler;
  sampler.start(Buffer(32, 7), 0);
  sampler.gaussian(noise);
  std::vector<double> counts(2 * kEdge + 1);
  std::vector<double> expected(counts.size());
  for (const std::int32_t sample : noise) ++counts[std::clamp(sample, -kEdge, kEdge) + kEdge];
  const auto chances = gaussian_chances();
  for (int value = -kNoiseBound; value <= kNoiseBound; ++value) {
    expected[std::clamp(value, -kEdge, kEdge) + kEdge] +=
        static_cast<double>(chances[std::abs(value)] * noise.size()) / (value == 0 ? 1 : 2);
  }
  EXPECT_LT(deviation(counts, expected), 4);
}

TEST(Sampler, TwoSamplersDiffer) {
  std::array<std::vector<Element>, 2> draws{std::vector<Element>(4), std::vector<Element>(4)};
  for (auto& draw : draws) Sampler().uniform(draw);
  EXPECT_NE(draws[0], draws[1]);
}

// Chains from the engine, and the same in the paper's terms.
class Chains {
 public:
  Chains(const Kernels& level, const Shape& shape, std::size_t count, std::size_t columns)
      : run{shape}, keys_(Key::generate(), run), sampler_(level), columns_(columns), engine_(level) {
    std::mt19937_64 random(3);
    keys_.prepare(shape.rows, sampler_);
    for (std::size_t row = 0; row < shape.rows; ++row) rows_.push_back(keys_.row(row));
    messages.assign(count, std::vector<Element>(shape.rows * columns));
    ciphertexts = messages;
    std::vector<Chain> chains;
    for (std::size_t i = 0; i < count; ++i) {
      for (Element& message : messages[i]) message = random() % kModulus;
      chains.push_back({i, messages[i].data(), ciphertexts[i].data()});
    }
    // Ring is only read, and Dec is defined for any ciphertext.
    shape.is_ring() ? void(ciphertexts = messages) : engine_.encrypt(run, rows_, columns, chains);
  }

  paper::Vector key(std::size_t row) {
    const Secret<Element> entries = keys_.row_key(row, sampler_);
    return {entries.begin(), entries.end()};
  }

  paper::Matrix whole(std::size_t chain) {
    const std::vector<std::int64_t> flat = whole_ciphertext(run, chain, ciphertexts[chain]);
    paper::Matrix matrix;
    for (std::size_t at = 0; at < flat.size(); at += columns_ + 1)
      matrix.emplace_back(&flat[at], &flat[at] + columns_ + 1);
    return matrix;
  }

  paper::Vector decrypt(std::size_t chain, std::size_t row) {
    std::vector<Element> noisy(columns_);
    engine_.decrypt(run, chain, ciphertexts[chain], std::span(rows_).subspan(row, 1), row, noisy.data());
    return {noisy.begin(), noisy.end()};
  }

  Run run;
  std::vector<std::vector<Element>> messages;
  std::vector<std::vector<Element>> ciphertexts;

 private:
  RecipientKeys keys_;
  Sampler sampler_;
  std::vector<const RowKey*> rows_;
  std::size_t columns_;
  Engine engine_;
};

// v_i[j] - <s_j, v_(i-1)> in wide integers, with none of the library's arithmetic.
paper::Vector transcribed_dec(const paper::Vector& key, std::size_t row, const paper::Matrix& v) {
  paper::Vector noisy;
  for (std::size_t i = 1; i < v[0].size(); ++i) {
    __extension__ __int128 value = v[row][i];
    for (std::size_t k = 0; k < key.size(); ++k) value -= static_cast<decltype(value)>(key[k]) * v[k][i - 1];
    noisy.push_back(static_cast<std::int64_t>((value % kModulus + kModulus) % kModulus));
  }
  return noisy;
}

// Enc is right exactly if v_i - m_i - S v_(i-1) is the noise.
void check_against_the_paper(const Kernels& level, const Shape& shape, std::size_t count, std::size_t columns = 35) {
  SCOPED_TRACE(testing::Message() << level.level << ", " << info_of(shape.profile).name << ", " << shape.rows
                                  << " rows");
  Chains chains(level, shape, count, columns);
  std::vector<double> squares;
  for (std::size_t chain = 0; chain < count; ++chain) {
    const paper::Matrix v = chains.whole(chain);
    for (std::size_t row = shape.rows - 1; row < shape.rows; row -= 1 + shape.rows / 24) {
      const paper::Vector noisy = transcribed_dec(chains.key(row), row, v);
      ASSERT_EQ(chains.decrypt(chain, row), noisy);
      for (std::size_t i = 0; i < columns && !shape.is_ring(); ++i) {
        const double noise = centred(subtract(noisy[i], chains.messages[chain][row * columns + i]));
        ASSERT_LE(std::abs(noise), kNoiseBound);
        squares.push_back(noise * noise);
      }
    }
  }
  if (shape.is_ring()) return;
  const auto samples = static_cast<double>(squares.size());
  const double variance = 64;
  EXPECT_NEAR(std::accumulate(squares.begin(), squares.end(), 0.0) / samples, variance,
              7 * variance * std::sqrt(2 / samples));
}

TEST(Engine, FollowsThePaperAtEveryLevel) {
  for (const Kernels& level : available_kernels()) {
    check_against_the_paper(level, {Profile::kExact, 128}, 1);
    check_against_the_paper(level, {Profile::kPaper, 5}, 16);
    check_against_the_paper(level, {Profile::kRing, 8}, 2);
  }
}

TEST(Engine, FollowsThePaperWithManyRecipients) {
  check_against_the_paper(kernels(), {Profile::kExact, 256}, 3);
  check_against_the_paper(kernels(), {Profile::kExact, 1024}, 1);
  check_against_the_paper(kernels(), {Profile::kPaper, 1023}, 1);
  check_against_the_paper(kernels(), {Profile::kPaper, 1024}, 2);
  check_against_the_paper(kernels(), {Profile::kRing, 24}, 1);
  check_against_the_paper(kernels(), {Profile::kRing, 128}, 2);
}

TEST(Engine, FollowsThePaperOverAWholePolynomial) {
  check_against_the_paper(kernels(), {Profile::kRing, 8}, 1, kRingDegree);
}

TEST(Engine, OtherKeysSeeUniformNoise) {
  constexpr std::size_t kColumns = 4096;
  Chains chains(kernels(), {Profile::kPaper, 4}, 1, kColumns);
  const paper::Matrix v = chains.whole(0);
  const auto error_with = [&](const paper::Vector& key) {
    const paper::Vector noisy = transcribed_dec(key, 0, v);
    std::vector<Element> error(kColumns);
    std::transform(noisy.begin(), noisy.end(), chains.messages[0].begin(), error.begin(), subtract);
    return deviation_from_uniform(error);
  };
  EXPECT_GT(error_with(chains.key(0)), 100);
  paper::Vector together(kPaperDimension);
  for (std::size_t other = 1; other < 4; ++other) {
    const paper::Vector key = chains.key(other);
    EXPECT_LT(error_with(key), 8);
    std::transform(key.begin(), key.end(), together.begin(), together.begin(), add);
  }
  EXPECT_LT(error_with(together), 8);
}

TEST(Engine, ShortKeysOfOthersSeeUniformNoise) {
  constexpr std::size_t kColumns = 64;
  Chains chains(kernels(), {Profile::kExact, 128}, 1, kColumns);
  const paper::Matrix v = chains.whole(0);
  paper::Vector together(v.size());
  std::vector<Element> errors;
  for (std::size_t other = 1; other < 128; ++other) {
    const paper::Vector key = chains.key(other);
    std::transform(key.begin(), key.end(), together.begin(), together.begin(), add);
    const paper::Vector noisy = transcribed_dec(other % 2 == 0 ? key : together, 0, v);
    std::transform(noisy.begin(), noisy.end(), chains.messages[0].begin(), std::back_inserter(errors), subtract);
  }
  EXPECT_LT(deviation_from_uniform(errors), 8);
}

TEST(Engine, BlackInputGivesUniformCiphertext) {
  for (const Profile profile : {Profile::kExact, Profile::kPaper}) {
    Broadcast broadcast(1, {profile});
    broadcast.encryptor.add_track(0, profile == Profile::kPaper ? Track{"", Packing::kWindows, {{256, 256}}} : Track{});
    broadcast.write(0, {Buffer(65536)});
    broadcast.encryptor.finish();
    std::vector<Element> elements;
    for (const Buffer& bytes : broadcast.segments) {
      const Segment segment = parse_segment(bytes);
      elements.insert(elements.end(), payload(segment).begin(), payload(segment).end());
    }
    EXPECT_LT(deviation_from_uniform(elements), 8);
  }
}

TEST(Paper, DecGivesMessagePlusNoise) {
  const paper::Parameters parameters = paper::Setup(128);
  const paper::Matrix keys = paper::KeyGen(parameters);
  const paper::Matrix messages(parameters.m, {0, 123456, parameters.q - 1});
  const paper::Matrix ciphertext = paper::Enc(keys, messages);
  ASSERT_EQ(ciphertext[0].size(), 4);
  int noisy_entries = 0;
  for (std::size_t j = 0; j < parameters.m; j += 93) {
    const paper::Vector noisy = paper::Dec(kUnsafe, keys[j], j, ciphertext);
    EXPECT_EQ(noisy, transcribed_dec(keys[j], j, ciphertext));
    for (std::size_t i = 0; i < 3; ++i) {
      EXPECT_LE(std::abs(centred(subtract(noisy[i], messages[j][i]))), kNoiseBound);
      noisy_entries += noisy[i] != messages[j][i] ? 1 : 0;
    }
  }
  EXPECT_GT(noisy_entries, 18);
}

TEST(Paper, RefusesWhatDoesNotFit) {
  EXPECT_EQ(paper::Setup(192).m, 1536);
  EXPECT_EQ(paper::Setup(256).m, 2048);
  EXPECT_THROW(paper::Setup(100), Error);
  const paper::Matrix keys{{1, 2}, {3, 4}};
  EXPECT_THROW(paper::Enc(keys, {{1}}), Error);
  EXPECT_THROW(paper::Enc(keys, {{1, 2}, {1}}), Error);
  EXPECT_THROW(paper::Enc(keys, {{1}, {kModulus}}), Error);
  EXPECT_THROW(paper::Dec(kUnsafe, keys[0], 2, keys), Error);
  EXPECT_THROW(paper::Dec(kUnsafe, keys[0], 1, {{1, 2}, {1}}), Error);
  EXPECT_THROW(paper::PseudorandomMap(keys, {1}), Error);
}

TEST(Estimate, MatchesPublishedPoints) {
  const auto ml_kem_512 = estimate({512, 3329, std::sqrt(1.5), 768}).value();
  EXPECT_EQ(ml_kem_512.block_size, 406);
  EXPECT_EQ(ml_kem_512.core_svp_bits, 118);
  EXPECT_NEAR(estimate({768, 3329, 1, 1024}).value().block_size, 626, 2);
  EXPECT_NEAR(estimate({1024, 3329, 1, 1280}).value().block_size, 878, 4);
}

TEST(Estimate, FallsWithTheFillerRows) {
  EXPECT_EQ(estimate(Shape::of(Profile::kExact, 1)).value().block_size, 477);
  EXPECT_EQ(estimate(Shape::of(Profile::kExact, 1024)).value().core_svp_bits, 139);
  EXPECT_NEAR(estimate(Shape::of(Profile::kPaper, 4)).value().block_size, 352, 1);
  EXPECT_FALSE(estimate(Shape::of(Profile::kPaper, 1024)));
  EXPECT_FALSE(weakness_warning(Profile::kPaper, 4));
  EXPECT_FALSE(weakness_warning(Profile::kRing, 1024));
  EXPECT_TRUE(weakness_warning(Profile::kPaper, 64));
}

}  // namespace
}  // namespace mkmr::test
