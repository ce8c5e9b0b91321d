#include "core/parity/spool.hpp"

#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <string>
#include <utility>

#include "core/base/text.hpp"
#include "mkmr/error.hpp"

namespace mkmr {
namespace {

void check(bool succeeded) {
  if (!succeeded)
    throw Error("cannot use a temporary file: " + system_message(errno), "set TMPDIR to a folder with room");
}

}  // namespace

Spool::Spool() {
  const char* folder = std::getenv("TMPDIR");
  std::string name = concat(folder != nullptr && *folder != 0 ? folder : "/tmp", "/mkmr-merge-XXXXXX");
  file_ = mkstemp(name.data());
  check(file_ >= 0);
  unlink(name.c_str());
}

Spool::~Spool() { close(file_); }

Spool::Place Spool::add(Bytes bytes) {
  errno = ENOSPC;  // what a short write means
  check(pwrite(file_, bytes.data(), bytes.size(), size_) == std::ssize(bytes));
  return {std::exchange(size_, size_ + std::ssize(bytes)), bytes.size()};
}

std::vector<std::uint8_t> Spool::read(const Place& place) const {
  std::vector<std::uint8_t> bytes(place.size);
  check(pread(file_, bytes.data(), place.size, place.offset) == std::ssize(bytes));
  return bytes;
}

}  // namespace mkmr
