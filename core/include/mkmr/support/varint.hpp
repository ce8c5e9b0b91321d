#pragma once

// Unsigned LEB128 numbers, and signed ones in zigzag order.

#include <cstddef>
#include <cstdint>
#include <iterator>
#include <vector>

#include "mkmr/support/bytes.hpp"

namespace mkmr {

inline constexpr std::size_t kMaxVarintBytes = 10;

constexpr std::uint64_t zigzag(std::int64_t value) {
  return (static_cast<std::uint64_t>(value) << 1) ^ static_cast<std::uint64_t>(value >> 63);
}
constexpr std::int64_t unzigzag(std::uint64_t value) { return static_cast<std::int64_t>((value >> 1) ^ -(value & 1)); }

template <class Output>
Output put_varint(Output out, std::uint64_t value) {
  for (; value >= 0x80; value >>= 7) *out++ = static_cast<std::uint8_t>(value | 0x80);
  *out++ = static_cast<std::uint8_t>(value);
  return out;
}

inline void put_string(std::vector<std::uint8_t>& out, Bytes string) {
  put_varint(std::back_inserter(out), string.size());
  out.insert(out.end(), string.begin(), string.end());
}

// After a read that fails, ok() is false for good and every read gives zero or nothing.
class VarintReader {
 public:
  explicit VarintReader(Bytes bytes) : rest_(bytes) {}

  std::uint64_t number(std::uint64_t limit = UINT64_MAX) {
    std::uint64_t value = 0;
    for (std::size_t i = 0; ok_ && i < kMaxVarintBytes && i < rest_.size(); ++i) {
      value |= std::uint64_t{rest_[i] & 0x7fU} << (7 * i);
      if (value > limit) break;
      if (rest_[i] < 0x80) {
        rest_ = rest_.subspan(i + 1);
        return value;
      }
    }
    ok_ = false;
    return 0;
  }

  // A length, then that many bytes.
  Bytes string(std::uint64_t limit = UINT64_MAX) {
    const std::uint64_t size = number(limit);
    ok_ = ok_ && size <= rest_.size();
    if (!ok_) return {};
    const Bytes string = rest_.first(size);
    rest_ = rest_.subspan(size);
    return string;
  }

  [[nodiscard]] Bytes rest() const { return rest_; }
  [[nodiscard]] bool ok() const { return ok_; }

 private:
  Bytes rest_;
  bool ok_ = true;
};

}  // namespace mkmr
