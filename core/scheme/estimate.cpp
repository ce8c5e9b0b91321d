#include "core/scheme/estimate.hpp"

#include <cmath>
#include <numbers>

#include "core/kernels/field.hpp"

namespace mkmr {
namespace {

constexpr int kSmallestBlock = 50;
constexpr double kSieveExponent = 0.2925;  // log2 sqrt(3/2)

// Whether sigma sqrt(b) <= delta^(2b - d - 1) q^(m/d) for some number m of samples, with d = n + m + 1.
bool block_suffices(const LweProblem& problem, double block) {
  using std::numbers::e;
  using std::numbers::pi;
  const double log_delta = std::log(std::pow(pi * block, 1 / block) * block / (2 * pi * e)) / (2 * (block - 1));
  const double needed = std::log(problem.sigma * std::sqrt(block));
  const double log_modulus = std::log(problem.modulus);
  for (std::size_t m = 1; m <= problem.max_samples; ++m) {
    const auto d = static_cast<double>(problem.dimension + m + 1);
    if (needed <= (2 * block - d - 1) * log_delta + static_cast<double>(m) / d * log_modulus) return true;
  }
  return false;
}

}  // namespace

std::optional<SecurityEstimate> estimate(const LweProblem& problem) {
  int block = kSmallestBlock;
  while (!block_suffices(problem, block)) ++block;
  if (block == kSmallestBlock) return std::nullopt;
  return SecurityEstimate{block, static_cast<int>(kSieveExponent * block)};
}

std::optional<SecurityEstimate> estimate(const Shape& shape) {
  // A broadcast gives samples without limit, but the attack gains nothing from more than this.
  // Ring keys are wider than their noise, which the estimate leaves out.
  const double sigma = shape.rules().noise_sigma;
  return estimate({shape.filler_rows(), kModulus, sigma, 4 * shape.dimension()});
}

}  // namespace mkmr
