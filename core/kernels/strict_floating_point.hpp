#pragma once

// The ring profile's product is exact only where doubles round as IEEE 754 says, and its roots are right to the last
// bit. Otherwise a broadcast would pass its tags and decrypt to wrong bytes.

#include <cfloat>

#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || defined(__RECIPROCAL_MATH__)
#error "the ring profile needs strict floating point: build without -ffast-math, -Ofast and -funsafe-math-optimizations"
#endif

static_assert(FLT_EVAL_METHOD == 0, "the ring profile needs doubles that are computed as doubles, not on the x87");
static_assert(LDBL_MANT_DIG >= 64, "the ring profile's tables need a long double of at least 64 significant bits");
