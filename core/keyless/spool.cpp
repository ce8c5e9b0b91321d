#include "core/keyless/spool.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>
#include <utility>

#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

void check(bool succeeded) {
  if (!succeeded)
    throw Error("cannot use a temporary file: " + system_message(errno), "set TMPDIR to a folder with room");
}

}  // namespace

Spool::Spool(const std::string& folder) {
  std::string name = folder + "/mkmr-merge-XXXXXX";
  file_ = mkstemp(name.data());
  check(file_ >= 0);
  unlink(name.c_str());
}

Spool::~Spool() { close(file_); }

void Spool::write_pending() {
  errno = ENOSPC;  // what a short write means
  check(pwrite(file_, pending_.data(), pending_.size(), size_ - std::ssize(pending_)) == std::ssize(pending_));
  pending_.clear();
}

Spool::Extent Spool::add(Bytes bytes) {
  constexpr std::size_t kMostPending = 65536;
  if (pending_.size() >= kMostPending) write_pending();
  pending_.insert(pending_.end(), bytes.begin(), bytes.end());
  return {std::exchange(size_, size_ + std::ssize(bytes)), bytes.size()};
}

std::vector<std::uint8_t> Spool::read(const Extent& extent) {
  if (extent.offset + static_cast<off_t>(extent.size) > size_ - std::ssize(pending_)) write_pending();
  std::vector<std::uint8_t> bytes(extent.size);
  check(pread(file_, bytes.data(), extent.size, extent.offset) == std::ssize(bytes));
  return bytes;
}

}  // namespace mkmr
