#include "core/wire/rows/roster.hpp"

#include <map>
#include <utility>

namespace mkmr::rows {

Roster Roster::draw(Profile profile, std::span<const Key> keys, const std::function<void(MutableBytes)>& random) {
  Roster roster{{Shape::of(profile, keys.size())}, {}, {}};
  // Hints are pseudorandom in each run, so their order is a shuffle that links no place to an earlier one.
  std::map<std::uint32_t, std::pair<std::size_t, RecipientKeys>> by_hint;
  while (by_hint.size() != keys.size()) {
    by_hint.clear();
    random(roster.run.salt);
    for (std::size_t i = 0; i < keys.size(); ++i) {
      RecipientKeys derived(keys[i], roster.run);
      const std::uint32_t hint = derived.hint();
      by_hint.try_emplace(hint, i, std::move(derived));
    }
  }
  for (auto& [hint, recipient] : by_hint) {
    roster.recipients.push_back(recipient.first);
    roster.keys.push_back(std::move(recipient.second));
  }
  return roster;
}

}  // namespace mkmr::rows
