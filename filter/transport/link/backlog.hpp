#pragma once

#include <cstdio>
#include <deque>

#include "filter/media/av.hpp"

namespace mkmr::media {

// What waits for an output, oldest first. What exceeds the memory may wait in a temporary file, so that an output which
// is slower than another loses nothing and holds nobody up.
class Backlog {
 public:
  Backlog(std::size_t most_in_memory, bool may_use_disk)
      : most_in_memory_(most_in_memory), may_use_disk_(may_use_disk) {}

  // Takes the piece, unless there is no room.
  bool push(Buffer& piece);
  Buffer pop();
  void clear() { *this = Backlog(most_in_memory_, may_use_disk_); }
  [[nodiscard]] bool empty() const { return memory_.empty() && read_ == written_; }
  [[nodiscard]] std::size_t bytes() const { return in_memory_ + (written_ - read_); }

 private:
  std::size_t most_in_memory_;
  bool may_use_disk_;
  std::deque<Buffer> memory_;
  std::size_t in_memory_ = 0;
  std::shared_ptr<std::FILE> file_;  // each piece behind its size; they are newer than those in memory
  off_t written_ = 0;
  off_t read_ = 0;
};

}  // namespace mkmr::media
