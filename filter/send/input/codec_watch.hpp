#pragma once

#include <map>
#include <vector>

#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

// Notices in the tables of MPEG-TS that a stream has changed its codec. FFmpeg's demuxer keeps the first one, and
// passes the new packets on without a word.
class CodecWatch {
 public:
  // Takes the next bytes, cut anywhere. Returns how many of them come before a change.
  std::size_t scan(Bytes bytes);

 private:
  bool changes_a_codec(Bytes packet);

  std::vector<std::uint8_t> unscanned_;
  std::map<unsigned, std::uint8_t> stream_types_;  // by PID
};

}  // namespace mkmr::media
