#pragma once

#include <sys/types.h>

#include <cstddef>
#include <cstdint>
#include <vector>

#include "core/base/bytes.hpp"

namespace mkmr {

// Bytes in a temporary file, which has no name and goes with the object.
class Spool {
 public:
  struct Place {
    off_t offset = 0;
    std::size_t size = 0;
  };

  Spool();
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;
  ~Spool();

  Place add(Bytes bytes);
  [[nodiscard]] std::vector<std::uint8_t> read(const Place& place) const;

 private:
  int file_ = -1;
  off_t size_ = 0;
};

}  // namespace mkmr
