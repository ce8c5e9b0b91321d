#pragma once

#include <cstddef>
#include <optional>

#include "core/scheme/shape.hpp"

namespace mkmr {

// LWE with a secret drawn like the noise.
struct LweProblem {
  std::size_t dimension;
  double modulus;
  double sigma;
  std::size_t max_samples;
};

// The cost of the primal attack on unique SVP, by the condition of Alkim, Ducas, Poeppelmann and Schwabe (2016).
// Empty where blocks of 50 are enough: that is no work at all, and the model does not hold below it.
std::optional<SecurityEstimate> estimate(const LweProblem& problem);

// At the dimension of the filler rows, which is all that a coalition of recipients is known to face.
std::optional<SecurityEstimate> estimate(const Shape& shape);

}  // namespace mkmr
