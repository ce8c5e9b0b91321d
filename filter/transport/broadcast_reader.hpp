#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "core/base/bytes.hpp"
#include "filter/media/track_decoder.hpp"
#include "filter/transport/url.hpp"

namespace mkmr::media {

// Reads the byte stream of a broadcast, bare or from the carrier in a container. It goes by content, not by name.
class BroadcastReader {
 public:
  explicit BroadcastReader(const Url& url, const AVIOInterruptCB& interrupt = {});

  // Empty at the end. The bytes last until the next call.
  Bytes read();

  // The part that has been read, from 0 to 1, if the size is known.
  [[nodiscard]] std::optional<double> progress() const;
  // What a container holds besides the carrier.
  [[nodiscard]] std::vector<std::string> content_in_clear() const;

 private:
  const AVInputFormat* sniff();
  void open_container(const AVInputFormat* format, const AVIOInterruptCB& interrupt);
  Bytes read_carrier();
  void check_read(int status) const;

  Url url_;
  Owned<AVIOContext> io_;
  std::int64_t size_ = -1;
  Owned<AVFormatContext> container_;
  int stream_ = -1;
  std::optional<TrackDecoder> decoder_;
  bool drained_ = false;
  std::vector<std::uint8_t> bytes_;
  std::vector<std::uint8_t> scratch_;
};

}  // namespace mkmr::media
