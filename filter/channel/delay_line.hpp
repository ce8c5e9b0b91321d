#pragma once

#include <cmath>
#include <cstdint>
#include <map>
#include <vector>

#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

// Holds datagrams until they are due. One may overtake another, and stays whole if it came in parts.
class DelayLine {
 public:
  void add(Bytes bytes, std::uint64_t datagram, double due) {
    if (last_ == queue_.end() || datagram != last_datagram_) last_ = queue_.emplace(due, std::vector<std::uint8_t>());
    last_datagram_ = datagram;
    last_->second.insert(last_->second.end(), bytes.begin(), bytes.end());
    bytes_ += bytes.size();
  }

  template <class Sink>
  void release(double now, const Sink& sink) {
    for (; next_due() <= now; queue_.erase(queue_.begin())) {
      if (last_ == queue_.begin()) last_ = queue_.end();
      bytes_ -= queue_.begin()->second.size();
      sink(Bytes(queue_.begin()->second));
    }
  }

  [[nodiscard]] double next_due() const { return queue_.empty() ? INFINITY : queue_.begin()->first; }
  [[nodiscard]] std::size_t bytes() const { return bytes_; }

 private:
  using Queue = std::multimap<double, std::vector<std::uint8_t>>;

  Queue queue_;
  Queue::iterator last_ = queue_.end();
  std::uint64_t last_datagram_ = 0;
  std::size_t bytes_ = 0;
};

}  // namespace mkmr::media
