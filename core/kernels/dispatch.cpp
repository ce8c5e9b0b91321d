#include <atomic>
#include <string>

#include "core/kernels/kernels.hpp"
#include "mkmr/error.hpp"
#include "mkmr/profile.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

std::vector<Kernels> detect() {
  std::vector<Kernels> levels{reference_kernels()};
  add_highway_kernels(levels);
#ifdef __x86_64__
  for (Kernels& table : levels) {
    if (table.level == "avx2" && MKMR_CPU_HAS("vpclmulqdq")) table.fold_block = fold_block_by_two;
    if (table.level == "avx512" && MKMR_CPU_HAS("vpclmulqdq")) table.fold_block = fold_block_by_four;
  }
  if (levels.back().level != "avx512") return levels;
  if (MKMR_CPU_HAS("avx512vnni")) {
    Kernels vnni = levels.back();
    vnni.level = "vnni";
    vnni.tiles_at_once = 4;
    vnni.multiply = multiply_vnni;
    levels.push_back(vnni);
  }
#endif
  return levels;
}

std::atomic<const Kernels*> chosen = nullptr;

}  // namespace

const std::vector<Kernels>& available_kernels() {
  static const std::vector<Kernels> levels = detect();
  return levels;
}

const Kernels& kernels() {
  const Kernels* level = chosen.load(std::memory_order_acquire);
  return level != nullptr ? *level : available_kernels().back();
}

void use_kernels(const char* level) {
  if (level == nullptr || *level == '\0') return;
  std::string names;
  for (const Kernels& candidate : available_kernels()) {
    if (candidate.level == level) return chosen.store(&candidate, std::memory_order_release);
    names += concat(names.empty() ? "" : ", ", candidate.level);
  }
  throw Error(concat("the SIMD level '", level, "' is not one that this CPU can run"), "use one of: " + names);
}

}  // namespace mkmr
