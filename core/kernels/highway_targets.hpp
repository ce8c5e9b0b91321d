#pragma once

// Comes before Highway's headers. Only those are used: its library runs RDTSCP as it loads, which some virtual CPUs
// lack.

// Arrays of vectors need a fixed size.
#define HWY_DISABLED_TARGETS (HWY_AVX3_DL | HWY_SVE | HWY_SVE2 | HWY_SVE_256 | HWY_SVE2_128 | HWY_RVV)
// Clang 14 cannot ask the CPU for it.
#define HWY_DISABLE_F16C
// Highway's assertions call into the library.
#define HWY_IS_DEBUG_BUILD 0
