#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "core/base/crypto.hpp"
#include "core/scheme/recipient_keys.hpp"

namespace mkmr::rows {

// The recipients of a new run, in the order of its headers.
struct Roster {
  // Draws salts until all hints differ. The keys must differ. Only tests replace `random`.
  static Roster draw(Profile profile, std::span<const Key> keys,
                     const std::function<void(MutableBytes)>& random = random_bytes);

  Run run;
  std::vector<RecipientKeys> keys;
  std::vector<std::size_t> recipients;  // for each place, the index of its key
};

}  // namespace mkmr::rows
