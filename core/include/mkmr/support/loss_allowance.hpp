#pragma once

#include <cstddef>
#include <cstdint>

namespace mkmr {

// Bounds the bytes that stand in for lost ones by the bytes that came, so that a hostile sender cannot make a few
// records cost any amount of time or memory.
class LossAllowance {
 public:
  void earn(std::size_t received) { bytes_ += 8 * std::uint64_t{received}; }
  bool spend(std::uint64_t missing) {
    if (missing > bytes_) return false;
    bytes_ -= missing;
    return true;
  }

 private:
  std::uint64_t bytes_ = std::uint64_t{16} << 20;
};

}  // namespace mkmr
