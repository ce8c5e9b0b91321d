#include <gtest/gtest.h>

#include <set>

#include "tests/core/support.hpp"

namespace mkmr::test {
namespace {

using Block = std::array<std::uint32_t, kBlockWords>;

class Repair : public testing::Test {
 protected:
  Repair() {
    for (std::uint32_t& word : data_) word = random_() & kModulus;
  }

  [[nodiscard]] Block with_flips(const std::set<std::size_t>& bits) const {
    Block block = data_;
    protect_block(block.data());
    for (const std::size_t bit : bits) block[bit / 32] ^= 1U << bit % 32;
    return block;
  }

  Block with_errors(std::size_t count) {
    std::set<std::size_t> bits;
    while (bits.size() < count) bits.insert(random_() % (std::size_t{120} * 32));
    return with_flips(bits);
  }

  std::mt19937_64 random_{6};
  Block data_{};
};

TEST_F(Repair, CorrectsEachSingleBit) {
  for (std::size_t bit = 0; bit < 8 * kBlockBytes; ++bit) {
    Block block = with_flips({bit});
    ASSERT_EQ(repair_block(block.data()), 1) << bit;
    ASSERT_EQ(block, data_) << bit;
  }
}

TEST_F(Repair, CorrectsUpToTenBits) {
  for (int trial = 0; trial < 1100; ++trial) {
    Block block = with_errors(trial % 11);
    ASSERT_EQ(repair_block(block.data()), trial % 11);
    ASSERT_EQ(block, data_);
  }
}

TEST_F(Repair, GivesUpOnMore) {
  for (int trial = 0; trial < 300; ++trial) ASSERT_FALSE(repair_block(with_errors(11 + trial).data()));
}

}  // namespace
}  // namespace mkmr::test
