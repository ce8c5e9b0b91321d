#include "core/base/fork_guard.hpp"

#include <sys/mman.h>
#include <unistd.h>

#include <new>

namespace mkmr {

static_assert(std::atomic<std::uint64_t>::is_always_lock_free, "a lock would not be shared between processes");

ForkGuard::ForkGuard() : user_(getpid()) {
  void* page = mmap(nullptr, sizeof *shared_uses_, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
  if (page == MAP_FAILED) throw std::bad_alloc();  // NOLINT(performance-no-int-to-ptr)
  shared_uses_ = new (page) std::atomic<std::uint64_t>(0);
}

ForkGuard::~ForkGuard() { munmap(shared_uses_, sizeof *shared_uses_); }

bool ForkGuard::claim() {
  const pid_t self = getpid();
  if (self != user_ && getppid() == user_) return false;
  std::uint64_t expected = uses_;
  if (!shared_uses_->compare_exchange_strong(expected, uses_ + 1)) return false;
  ++uses_;
  user_ = self;
  return true;
}

}  // namespace mkmr
