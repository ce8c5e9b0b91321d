#include "core/scheme/estimate.hpp"

#include <cmath>
#include <numbers>

#include "core/base/text.hpp"
#include "core/kernels/field.hpp"
#include "core/kernels/gaussian.hpp"

namespace mkmr {
namespace {

constexpr int kSmallestBlock = 50;
constexpr int kWarningBits = 100;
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

std::optional<Estimate> estimate(const LweProblem& problem) {
  int block = kSmallestBlock;
  while (!block_suffices(problem, block)) ++block;
  if (block == kSmallestBlock) return std::nullopt;
  return Estimate{block, static_cast<int>(kSieveExponent * block)};
}

std::optional<Estimate> estimate(const Shape& shape) {
  // A broadcast gives samples without limit, but the attack gains nothing from more than this.
  // Ring keys are wider than their noise, which the estimate leaves out.
  const double sigma = shape.is_ring() ? kBinomialSigma : kNoiseSigma;
  return estimate({shape.filler_rows(), kModulus, sigma, 4 * shape.dimension()});
}

std::optional<std::string> weakness_warning(const Shape& shape) {
  const auto cost = estimate(shape);
  if (cost && cost->core_svp_bits >= kWarningBits) return std::nullopt;
  return concat("with ", shape.rows, " recipients the paper profile has ", shape.filler_rows(),
                " filler rows, which give ", cost ? concat("only ", cost->core_svp_bits) : "no",
                " core-SVP bits of security; the exact profile gives ",
                estimate(Shape::of(Profile::kExact, 1))->core_svp_bits);
}

}  // namespace mkmr
