#pragma once

#include <sys/types.h>

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "mkmr/support/bytes.hpp"

namespace mkmr {

// Bytes in a temporary file, which has no name and goes with the object.
class Spool {
 public:
  struct Extent {
    off_t offset = 0;
    std::size_t size = 0;
  };

  explicit Spool(const std::string& folder);
  Spool(const Spool&) = delete;
  Spool& operator=(const Spool&) = delete;
  ~Spool();

  Extent add(Bytes bytes);
  std::vector<std::uint8_t> read(const Extent& extent);

 private:
  void write_pending();

  int file_ = -1;
  off_t size_ = 0;
  std::vector<std::uint8_t> pending_;  // the last bytes, which are not in the file yet
};

}  // namespace mkmr
