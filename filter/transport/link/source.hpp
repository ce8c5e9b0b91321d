#pragma once

#include <optional>

#include "filter/transport/io/custom_io.hpp"
#include "filter/transport/io/http_client.hpp"
#include "filter/transport/io/watchdog.hpp"
#include "filter/transport/link/datagram_sorter.hpp"

namespace mkmr::media {

// The bytes at a URL, with a look at their start that does not depend on how a pipe or a socket cuts them.
class Source {
 public:
  Source(const Url& url, Watchdog& watchdog);

  // Before any read. It is shorter than `size` only if the input is.
  Bytes peek(std::size_t size);
  // Waits for no more than one byte of a live input. Empty at the end.
  Buffer read(std::size_t most);
  // For a demuxer, in place of read(). It starts at the first byte.
  AVIOContext& io();
  // Throws unless what stopped a read of io() was the end.
  void check_end() const;

  // Empty unless it is a file, here or on a web server that serves ranges.
  [[nodiscard]] std::optional<std::int64_t> size() const { return size_; }
  [[nodiscard]] std::int64_t position() const {
    return (web_ ? web_->position() : avio_tell(io_.get())) - std::ssize(ahead_);
  }
  void seek(std::int64_t offset);

 private:
  Buffer receive(std::size_t most);
  Buffer receive_datagrams();
  int receive_datagram(MutableBytes out);
  Buffer take(std::size_t most);
  [[nodiscard]] double now() const { return watchdog_.host().now(); }

  Url url_;
  Watchdog& watchdog_;
  std::optional<HttpClient> web_;
  Owned<AVIOContext> io_;  // for all else
  DatagramSorter sorter_{url_.protocol() == "rtp"};
  std::optional<std::int64_t> size_;
  Buffer ahead_;  // read, but not yet given out
  int status_ = 0;
  double timeout_ = url_.number("timeout") / 1e6;
  double last_datagram_ = now();
  std::optional<double> failed_at_;
  bool told_of_strays_ = false;
  std::optional<CustomIo> replay_;
};

}  // namespace mkmr::media
