#pragma once

#include <cstddef>
#include <cstring>
#include <new>
#include <vector>

namespace mkmr {

inline void wipe(void* memory, std::size_t size) { explicit_bzero(memory, size); }

// Aligns for the widest vector, and wipes what it frees.
template <class T>
struct SecretAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  SecretAllocator() = default;
  template <class U>
  explicit SecretAllocator(const SecretAllocator<U>& /*other*/) {}

  T* allocate(std::size_t count) { return static_cast<T*>(::operator new(count * sizeof(T), kAlignment)); }
  void deallocate(T* memory, std::size_t count) {
    wipe(memory, count * sizeof(T));
    ::operator delete(memory, kAlignment);
  }
  bool operator==(const SecretAllocator&) const = default;
};

// A buffer for keys, noise and whatever gives them away.
template <class T>
class Secret : public std::vector<T, SecretAllocator<T>> {
 public:
  Secret() = default;
  explicit Secret(std::size_t count) : std::vector<T, SecretAllocator<T>>(count) {}
  Secret(Secret&&) noexcept = default;
  Secret& operator=(Secret&&) noexcept = default;
  Secret(const Secret&) = delete;
  Secret& operator=(const Secret&) = delete;
  ~Secret() = default;
};

}  // namespace mkmr
