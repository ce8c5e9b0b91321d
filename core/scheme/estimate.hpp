#pragma once

#include <cstddef>
#include <optional>
#include <string>

#include "core/scheme/shape.hpp"

namespace mkmr {

// LWE with a secret drawn like the noise.
struct LweProblem {
  std::size_t dimension;
  double modulus;
  double sigma;
  std::size_t max_samples;
};

struct Estimate {
  int block_size;  // of BKZ
  int core_svp_bits;
};

// The cost of the primal attack on unique SVP, by the condition of Alkim, Ducas, Poeppelmann and Schwabe (2016).
// Empty where blocks of 50 are enough: that is no work at all, and the model does not hold below it.
std::optional<Estimate> estimate(const LweProblem& problem);

// At the dimension of the filler rows, which is all that a coalition of recipients is known to face.
std::optional<Estimate> estimate(const Shape& shape);

// What to tell someone who encrypts with fewer than 100 core-SVP bits.
std::optional<std::string> weakness_warning(const Shape& shape);

}  // namespace mkmr
