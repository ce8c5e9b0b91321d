#pragma once

// The little of MPEG-TS and RTP that FFmpeg does not do for a byte stream.

#include <array>
#include <cstdint>
#include <optional>

#include "mkmr/support/ts_unwrapper.hpp"

namespace mkmr::media {

inline constexpr std::size_t kDatagramBytes = 7 * kTsPacketBytes;
// The zeros that a payload of MPEG-TS has when it is sent only for the clock.
inline constexpr std::size_t kIdleBytes = 4;
// Enough to tell the forms of a broadcast apart, and no more than its first segment has.
inline constexpr std::size_t kSniffBytes = 1024;

// RFC 3550. MPEG-TS has the payload type 33, and the bare stream takes the first dynamic one.
class RtpHeader {
 public:
  static constexpr std::size_t kBytes = 12;

  explicit RtpHeader(bool transport_stream);
  // The header for the next datagram.
  Bytes next(double seconds);

 private:
  std::array<std::uint8_t, kBytes> bytes_{};
  std::uint16_t sequence_ = 0;
  std::uint32_t first_time_ = 0;
};

// Empty if the datagram is no such packet.
std::optional<Bytes> rtp_payload(Bytes datagram);

}  // namespace mkmr::media
