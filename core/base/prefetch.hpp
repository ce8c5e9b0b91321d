#pragma once

#include <cstddef>
#include <cstdint>

namespace mkmr {

// Asks for memory that will soon be read. The range may pass the end of its buffer, as nothing is touched. More than a
// kilobyte at once makes the CPU wait.
inline void prefetch(const void* base, std::size_t offset, std::size_t size) {
  constexpr std::size_t kLine = 64;
  const std::uintptr_t start = reinterpret_cast<std::uintptr_t>(base) + offset;
  for (std::size_t at = 0; at < size; at += kLine)
    __builtin_prefetch(reinterpret_cast<const void*>(start + at), 0, 2);  // NOLINT(performance-no-int-to-ptr)
}

}  // namespace mkmr
