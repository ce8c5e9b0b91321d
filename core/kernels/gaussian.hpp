#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

namespace mkmr {

inline constexpr int kNoiseSigma = 8;
inline constexpr int kNoiseBound = 63;

// Entry k is floor(2^63 P(|e| <= k)), where P(e) is proportional to exp(-e^2 / (2 sigma^2)) on -63..63.
// A sample takes 64 random bits: the lowest is its sign, and its size is the count of entries that the rest reach.
inline constexpr std::array<std::int64_t, kNoiseBound> kGaussianTable = {
    0x0662114cf50d97b1, 0x130cc518f3844867, 0x1f6c5ae975e3b585, 0x2b529790d6953c4f, 0x3696b611e6d898aa,
    0x411701805ec482a3, 0x4ab9ec78355e9248, 0x536e99274d57d9f9, 0x5b2cd28ada1dac25, 0x61f48412e6af8d47,
    0x67ccc6f7f32bc272, 0x6cc2a34047152883, 0x70e7a555fb9ccbed, 0x7450684728330f95, 0x771330ee0015d698,
    0x7946b034a2f13365, 0x7b00fb781174e1a3, 0x7c56c2b778e89363, 0x7d5ac5974cc4ae0f, 0x7e1d82e160df2edb,
    0x7ead1a640cd9c1dc, 0x7f1556ef074e8b35, 0x7f5fd58438db92ee, 0x7f943f58e88d2f77, 0x7fb88d9b683c1c9c,
    0x7fd14fbdd5b701e0, 0x7fe1eef6b7412a09, 0x7feceb7e6db567ab, 0x7ff411a462076137, 0x7ff8a61440922525,
    0x7ffb89869e277a18, 0x7ffd54a8a5549abd, 0x7ffe6d523380a609, 0x7fff163a0676d47d, 0x7fff7a4cc5ee77b0,
    0x7fffb4ac0e778582, 0x7fffd631431dff99, 0x7fffe924a2cfd36a, 0x7ffff3b0d507b0f0, 0x7ffff9786ae57fb3,
    0x7ffffc96981218d3, 0x7ffffe3e8099b092, 0x7fffff1c25dfa1c6, 0x7fffff8e3dc72349, 0x7fffffc80f9f9593,
    0x7fffffe4e889c0d5, 0x7ffffff313e2e6fe, 0x7ffffff9edf513a5, 0x7ffffffd31053320, 0x7ffffffeb8680d4f,
    0x7fffffff6d006182, 0x7fffffffbf0a5ce5, 0x7fffffffe3bb07ba, 0x7ffffffff3e290ce, 0x7ffffffffae33005,
    0x7ffffffffde02f49, 0x7fffffffff219588, 0x7fffffffffa6854b, 0x7fffffffffdca736, 0x7ffffffffff25abe,
    0x7ffffffffffaeb63, 0x7ffffffffffe3f5a, 0x7fffffffffff8543,
};

// Samples come 32 at a time from 256 bytes: first the lowest byte of each, then the next, so that a vector of bytes
// holds the same byte of many samples.
inline constexpr std::size_t kNoiseBatch = 32;
constexpr std::size_t noise_byte_at(std::size_t sample, std::size_t byte) {
  return (sample / kNoiseBatch * 8 + byte) * kNoiseBatch + sample % kNoiseBatch;
}

// The table for a binary search: for each step and each byte, that byte of twice the entry which follows each outcome
// of the steps before. The top bit is flipped, since bytes compare as signed.
inline constexpr std::size_t kSearchSteps = 6;
inline constexpr struct SearchTable {
  constexpr SearchTable() {
    for (std::size_t step = 0; step < kSearchSteps; ++step) {
      for (std::size_t outcome = 0; outcome < std::size_t{1} << step; ++outcome) {
        const std::uint64_t entry = kGaussianTable[((2 * outcome + 1) << (kSearchSteps - 1 - step)) - 1];
        for (std::size_t j = 0; j < 8; ++j)
          bytes[step][j][outcome] = static_cast<std::int8_t>(2 * entry >> 8 * j ^ 0x80);
      }
    }
  }
  alignas(16) std::int8_t bytes[kSearchSteps][8][32] = {};
} kSearchTable;
static_assert(kNoiseBound + 1 == 1 << kSearchSteps);

}  // namespace mkmr
