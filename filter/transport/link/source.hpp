#pragma once

#include <optional>
#include <vector>

#include "filter/transport/io/custom_io.hpp"
#include "filter/transport/io/watchdog.hpp"
#include "filter/transport/link/datagram_sorter.hpp"

namespace mkmr::media {

// The bytes at a URL, with a look at their start that does not depend on how a pipe or a socket cuts them.
class Source {
 public:
  Source(const Url& url, Watchdog& watchdog);

  // Before any read. It is shorter than `size` only if the input is.
  Bytes peek(std::size_t size);
  // Waits for no more than one byte of a live input. Empty at the end, and valid until the next call.
  Bytes read(std::size_t most);
  // For a demuxer, in place of read(). It starts at the first byte.
  AVIOContext& io();
  // Throws unless what stopped a read of io() was the end.
  void check_end() const;

  // Where a web server has sent it.
  [[nodiscard]] Url location() const;
  // Empty unless it is a file, here or on a web server that serves ranges.
  [[nodiscard]] std::optional<std::int64_t> size() const { return size_; }
  [[nodiscard]] std::int64_t position() const { return avio_tell(io_.get()); }
  void seek(std::int64_t offset);

 private:
  int receive(MutableBytes out);
  int fill(MutableBytes out);

  Url url_;
  Watchdog& watchdog_;
  Owned<AVIOContext> io_;
  DatagramSorter sorter_;
  std::optional<std::int64_t> size_;
  std::vector<std::uint8_t> ahead_;  // read, but not yet given out
  std::vector<std::uint8_t> buffer_;
  int status_ = 0;
  std::optional<double> timeout_ = url_.datagram_timeout();
  double last_datagram_ = steady_seconds();
  std::optional<double> failed_at_;
  std::optional<CustomIo> replay_;
};

}  // namespace mkmr::media
