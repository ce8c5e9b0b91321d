#pragma once

#include <algorithm>
#include <cstdint>
#include <span>

#include "core/base/crypto.hpp"
#include "core/kernels/gaussian.hpp"
#include "core/kernels/kernels.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {

// Draws in constant time from an AES stream: 64 bits for each value, or 16 for binomial noise.
class Sampler {
 public:
  // Unpredictable until start() is called.
  explicit Sampler(const Kernels& level = kernels()) : kernels_(level) {}
  [[nodiscard]] const Kernels& level() const { return kernels_; }
  void start(Bytes seed, std::uint64_t index) { stream_.start(seed, index); }

  // The size must be a multiple of kNoiseBatch.
  void gaussian(std::span<std::int32_t> out) {
    for (std::size_t count = 0; !out.empty(); out = out.subspan(count)) {
      count = draw(out.size());
      kernels_.sample_noise(bytes_of(random_).data(), count, out.data());
    }
  }

  // As CellKernels::make_messages.
  void noisy_messages(Bytes plain, std::span<Element> noisy) {
    if (coins_.size() < noisy.size()) coins_.resize(noisy.size());
    stream_.fill(mutable_bytes_of(std::span(coins_).first(noisy.size())));
    kernels_.cells.make_messages(plain.data(), coins_.data(), noisy.size(), noisy.data());
  }

  void uniform(std::span<Element> out) {
    for (std::size_t count = 0; !out.empty(); out = out.subspan(count)) {
      count = draw(out.size());
      std::transform(random_.data(), random_.data() + count, out.begin(), reduce);
    }
  }

 private:
  std::size_t draw(std::size_t wanted) {
    const std::size_t count = std::min(wanted, random_.size());
    stream_.fill(mutable_bytes_of(std::span(random_).first(count)));
    return count;
  }

  const Kernels& kernels_;
  AesStream stream_ = AesStream::unpredictable();
  Secret<std::uint64_t> random_{16 * kNoiseBatch};
  Secret<std::uint16_t> coins_;
};

}  // namespace mkmr
