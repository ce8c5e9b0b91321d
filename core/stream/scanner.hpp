#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "core/stream/segment.hpp"
#include "mkmr/error.hpp"

namespace mkmr {

// Finds and repairs the whole segments in a damaged byte stream, without a key, in time linear in its length.
class Scanner {
 public:
  void push(Bytes bytes);
  // The next segment that passes Segment::check(), or nothing until more bytes come.
  std::optional<Segment> next();
  // Takes back a segment's memory.
  void recycle(Segment segment);

  // Why the bytes so far held no segment.
  [[nodiscard]] Error explain_nothing_found() const;

 private:
  [[nodiscard]] std::size_t find_magic(std::size_t from, std::size_t end) const;
  bool find_header();
  bool read_blocks();

  std::vector<std::uint8_t> buffer_;
  std::size_t position_ = 0;
  Segment segment_;
  std::size_t filled_ = 0;  // words of segment_, which is 0 between segments
  std::vector<Segment> spare_;
  std::uint64_t bytes_seen_ = 0;
  std::uint64_t headers_seen_ = 0;
  std::optional<std::uint32_t> other_version_;
};

}  // namespace mkmr
