#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "mkmr/api.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr {

inline constexpr std::uint8_t kTsSync = 0x47;
inline constexpr std::size_t kTsPacketBytes = 188;

// Takes a broadcast's bytes out of MPEG-TS wherever it finds that, and passes all else on as the bare stream. So the
// form is found again after damage or a restart. FFmpeg's demuxer would drop the rest of a PES packet after a packet
// that is lost or late, which parity could have used.
class MKMR_API TsUnwrapper {
 public:
  void push(Bytes bytes, std::vector<std::uint8_t>& out);
  // Takes the bytes if push() would give them out as they are, so that they need no copy.
  bool passes(Bytes bytes);

  // Whether it has seen MPEG-TS, and nothing in that is a broadcast.
  [[nodiscard]] bool holds_only_other_streams() const { return has_packets_ && !pid_; }
  // Such as "audio stream 1", in the order that they appeared.
  [[nodiscard]] std::vector<std::string> other_streams() const;

 private:
  void take_packet(Bytes packet, std::vector<std::uint8_t>& out);

  std::vector<std::uint8_t> buffer_;
  std::size_t passed_ = 0;  // bytes at the front of the buffer that have gone out as bare
  bool in_step_ = false;
  bool has_packets_ = false;
  std::optional<unsigned> pid_;
  std::map<unsigned, std::vector<std::uint8_t>> candidates_;  // until one shows itself as a broadcast
  std::size_t candidate_bytes_ = 0;
  std::vector<std::pair<unsigned, std::uint8_t>> streams_;  // the PID and the stream ID
};

}  // namespace mkmr
