#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <vector>

namespace mkmr {

/// One of the files that a split broadcast consists of: a programme's segment, or else a file of grants.
struct SplitFile {
  using Salt = std::array<std::uint8_t, 16>;

  Salt salt = {};
  std::uint64_t first_cell = 0;
  std::optional<std::uint32_t> programme = {};
  double seconds = 0;                          ///< that a segment lasts, which is less than 1.5
  std::size_t buckets = 0;                     ///< of a file of grants
  std::vector<std::uint32_t> programmes = {};  ///< that are on air after a file of grants, in rising order
};

/// The next bytes of a broadcast, as packets of one size, with what the sender knows of them.
struct Packets {
  /// What comes after them.
  enum class Then : std::uint8_t {
    kMore,
    kFlush,  ///< a receiver should get all so far without waiting for more
    kPause,  ///< the same, and nothing will come for a while
    kEnd,
  };

  /// They last until the sink returns. There are none where only `then` has something to say.
  std::span<const std::uint8_t> bytes = {};
  std::size_t size = bytes.size();  ///< of each packet. The last may be shorter.
  bool start_segments = true;       ///< each packet starts a segment
  bool end_datagrams = false;       ///< each is to have a datagram of its own, so that a loss costs no other
  std::optional<std::uint32_t> programme = {};  ///< whose cells they are
  Then then = Then::kMore;
  double seconds = 0;               ///< with `then`: the time that the media has come to
  const SplitFile* file = nullptr;  ///< that they belong to. A flush with it says that it is complete.

  template <class Take>
  void for_each(const Take& take) const {
    for (std::size_t at = 0; at < bytes.size(); at += size) take(bytes.subspan(at, std::min(size, bytes.size() - at)));
  }
};

/// It is called in order, on the thread that sends.
using PacketSink = std::function<void(const Packets&)>;

}  // namespace mkmr
