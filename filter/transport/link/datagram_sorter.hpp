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

  void push(Bytes datagram, double now);
  // Appends what is in order, or has waited long enough for what is missing before it.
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
  std::vector<std::uint8_t> ready_;
};

}  // namespace mkmr::media
