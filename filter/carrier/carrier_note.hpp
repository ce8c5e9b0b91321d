#pragma once

// What a carrier's frame says of its bytes, in its metadata. It lasts from a filter or the demuxer to the next filter
// or the muxer. A file does not keep it, and all of it can be seen on a link anyway.

#include <optional>
#include <vector>

#include "filter/media/av.hpp"
#include "mkmr/packets.hpp"

namespace mkmr::media {

struct CarrierNote {
  // What the demuxer reads the bytes from.
  enum class Source : std::uint8_t { kNone, kRecording, kServed, kPipe, kLink };

  std::size_t bytes = 0;                 // of the broadcast. Zeros fill the rest of the frame.
  std::size_t datagram_bytes = 0;        // unless 0: so many make a datagram of their own
  std::vector<std::size_t> breaks = {};  // where such a datagram ends early
  Packets::Then then = Packets::Then::kMore;
  Source source = Source::kNone;
  std::optional<double> wait = {};     // as in InputOptions
  std::optional<SplitFile> file = {};  // as in Packets

  // Empty for a frame that has none, none that fits it, or one from outside this process.
  static std::optional<CarrierNote> of(const AVFrame& frame);
  void put_on(AVFrame& frame) const;
};

}  // namespace mkmr::media
