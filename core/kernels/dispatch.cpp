#include <cstdlib>
#include <string>

#include "core/base/text.hpp"
#include "core/kernels/kernels.hpp"
#include "mkmr/error.hpp"

namespace mkmr {
namespace {

std::vector<Kernels> detect() {
  std::vector<Kernels> levels{reference_kernels()};
  add_highway_kernels(levels);
#ifdef __x86_64__
  if (levels.back().level != "avx512") return levels;
  if (MKMR_CPU_HAS("vpclmulqdq")) levels.back().fold_block = fold_block_vpclmul;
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

const Kernels& choose() {
  const char* wanted = std::getenv("MKMR_SIMD");
  if (wanted == nullptr || *wanted == '\0') return available_kernels().back();
  std::string names;
  for (const Kernels& candidate : available_kernels()) {
    if (candidate.level == wanted) return candidate;
    names += concat(names.empty() ? "" : ", ", candidate.level);
  }
  throw Error(concat("MKMR_SIMD=", wanted, " is not a level that this CPU can run"),
              "unset it, or use one of: " + names);
}

}  // namespace

const std::vector<Kernels>& available_kernels() {
  static const std::vector<Kernels> levels = detect();
  return levels;
}

const Kernels& kernels() {
  static const Kernels& chosen = choose();
  return chosen;
}

}  // namespace mkmr
