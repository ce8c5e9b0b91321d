#pragma once

#include <isa-l/crc.h>

#include <cstddef>
#include <cstdint>

namespace mkmr {

inline std::uint32_t crc32c(const void* bytes, std::size_t size) {
  return ~crc32_iscsi(static_cast<unsigned char*>(const_cast<void*>(bytes)), static_cast<int>(size), ~0U);
}

}  // namespace mkmr
