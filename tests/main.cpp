#include <gtest/gtest.h>

#include <cstdlib>

#include "mkmr/profile.hpp"

int main(int argc, char** argv) {
  testing::InitGoogleTest(&argc, argv);
  mkmr::use_kernels(std::getenv("MKMR_SIMD"));
  return RUN_ALL_TESTS();
}
