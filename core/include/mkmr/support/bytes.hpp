#pragma once

#include <bit>
#include <cstddef>
#include <cstdint>
#include <span>
#include <string_view>

namespace mkmr {

static_assert(std::endian::native == std::endian::little, "words go to the stream as they lie in memory");

using Bytes = std::span<const std::uint8_t>;
using MutableBytes = std::span<std::uint8_t>;

template <class Range>
Bytes bytes_of(const Range& range) {
  return {reinterpret_cast<const std::uint8_t*>(range.data()), range.size() * sizeof(*range.data())};
}

template <class Range>
MutableBytes mutable_bytes_of(Range&& range) {
  return {reinterpret_cast<std::uint8_t*>(range.data()), range.size() * sizeof(*range.data())};
}

inline std::string_view text_of(Bytes bytes) { return {reinterpret_cast<const char*>(bytes.data()), bytes.size()}; }

constexpr std::size_t divide_up(std::size_t value, std::size_t unit) { return (value + unit - 1) / unit; }
constexpr std::size_t round_up(std::size_t value, std::size_t unit) { return divide_up(value, unit) * unit; }

}  // namespace mkmr
