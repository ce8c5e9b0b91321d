#pragma once

// Arithmetic in F_q without branches.

#include <cstdint>

namespace mkmr {

using Element = std::uint32_t;  // in 0..q-1

inline constexpr std::uint32_t kModulus = 0x7fffffff;

// Takes a value in -q..q-1.
constexpr Element from_signed(std::int32_t value) { return value + ((value >> 31) & kModulus); }
constexpr Element subtract(Element a, Element b) { return from_signed(static_cast<std::int32_t>(a - b)); }
constexpr Element add(Element a, Element b) { return subtract(a + b, kModulus); }

constexpr Element reduce(std::uint64_t value) {
  value = (value & kModulus) + (value >> 31);
  return add(value & kModulus, value >> 31);
}

// Takes a value within 2^61 of zero.
constexpr Element reduce_signed(std::int64_t value) { return reduce(value + (std::uint64_t{kModulus} << 31)); }

// The representative that is nearest to zero.
constexpr std::int32_t centred(Element a) {
  return static_cast<std::int32_t>(a - (static_cast<std::int32_t>(kModulus / 2 - a) >> 31 & kModulus));
}

// An element is low + 65536 high in two signed 16-bit limbs. Splitting a - q keeps the high one in range.
constexpr std::int16_t low_limb(Element a) { return static_cast<std::int16_t>(a - kModulus); }
constexpr std::int16_t high_limb(Element a) { return static_cast<std::int16_t>((a - kModulus + 0x8000) >> 16); }
constexpr Element from_limbs(std::int64_t low, std::int64_t high) { return reduce_signed(low + high * 65536); }

static_assert(from_limbs(low_limb(0), high_limb(0)) == 0);
static_assert(from_limbs(low_limb(kModulus - 1), high_limb(kModulus - 1)) == kModulus - 1);

}  // namespace mkmr
