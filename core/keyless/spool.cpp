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

Spool::Extent Spool::add(Bytes bytes) {
  errno = ENOSPC;  // what a short write means
  check(pwrite(file_, bytes.data(), bytes.size(), size_) == std::ssize(bytes));
  return {std::exchange(size_, size_ + std::ssize(bytes)), bytes.size()};
}

std::vector<std::uint8_t> Spool::read(const Extent& extent) const {
  std::vector<std::uint8_t> bytes(extent.size);
  check(pread(file_, bytes.data(), extent.size, extent.offset) == std::ssize(bytes));
  return bytes;
}

}  // namespace mkmr
