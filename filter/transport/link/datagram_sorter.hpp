#pragma once

#include <deque>
#include <map>
#include <optional>
#include <vector>

#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

// Drops datagrams that come twice, and puts those of RTP in the order of their numbers, without their headers.
class DatagramSorter {
 public:
  explicit DatagramSorter(bool rtp) : rtp_(rtp) {}

  // Appends the datagram if its turn has come. Returns false for one that should be RTP and is not.
  bool push(Bytes datagram, double now, std::vector<std::uint8_t>& bytes);
  // Appends what has come in order since, or has waited long enough for what is missing before it.
  void take(double now, std::vector<std::uint8_t>& bytes);

 private:
  struct Held {
    std::vector<std::uint8_t> payload;
    double arrived;
  };

  bool rtp_;
  std::deque<std::size_t> recent_;  // hashes
  std::uint32_t source_ = 0;
  std::optional<std::int64_t> next_;
  std::map<std::int64_t, Held> held_;
};

}  // namespace mkmr::media
