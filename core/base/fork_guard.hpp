#pragma once

#include <sys/types.h>

#include <atomic>
#include <cstdint>

namespace mkmr {

// Lets only one side of a fork() go on with state that must never be used twice.
class ForkGuard {
 public:
  ForkGuard();
  ForkGuard(const ForkGuard&) = delete;
  ForkGuard& operator=(const ForkGuard&) = delete;
  ~ForkGuard();

  // False in a child of the last user while that lives, and in any process once another has gone on without it.
  // So a daemon, whose parent has exited, may take over.
  [[nodiscard]] bool claim();

 private:
  std::atomic<std::uint64_t>* shared_uses_;  // in a page that fork() does not copy
  std::uint64_t uses_ = 0;
  pid_t user_;
};

}  // namespace mkmr
