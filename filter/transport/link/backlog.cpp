#include "filter/transport/link/backlog.hpp"

#include <sys/uio.h>
#include <unistd.h>

namespace mkmr::media {

bool Backlog::push(Buffer& piece) {
  constexpr off_t kMostOnDisk = off_t{4} << 30;
  if (read_ == written_ && in_memory_ < most_in_memory_) {
    in_memory_ += piece.size();
    memory_.push_back(std::exchange(piece, {}));
    return true;
  }
  if (std::FILE* made = may_use_disk_ && !file_ ? std::tmpfile() : nullptr) file_.reset(made, std::fclose);
  std::size_t size = piece.size();
  const std::array<iovec, 2> parts{{{&size, sizeof size}, {piece.data(), size}}};
  const auto whole = static_cast<off_t>(sizeof size + size);
  if (!file_ || written_ > kMostOnDisk || pwritev(fileno(file_.get()), parts.data(), 2, written_) != whole)
    return false;
  written_ += whole;
  piece.clear();
  return true;
}

Buffer Backlog::pop() {
  Buffer piece;
  if (!memory_.empty()) {
    piece = std::move(memory_.front());
    memory_.pop_front();
    in_memory_ -= piece.size();
    return piece;
  }
  const auto read = [this](void* out, std::size_t size) {
    if (pread(fileno(file_.get()), out, size, read_) != static_cast<ssize_t>(size))
      throw Error("cannot read a temporary file", "check the disk");
    read_ += static_cast<off_t>(size);
  };
  std::size_t size = 0;
  read(&size, sizeof size);
  piece.resize(size);
  read(piece.data(), size);
  if (read_ == written_) clear();
  return piece;
}

}  // namespace mkmr::media
