#include "core/wire/audience/programme.hpp"

#include <algorithm>

namespace mkmr::audience {

Epoch::Epoch(const Members& its_members, const Epoch* before, const Salt& salt)
    : number(before != nullptr ? before->number + 1 : 0),
      members(its_members),
      keys(key.bytes(), Role::kProgramme, salt) {
  for (const std::size_t member : members)
    first_epochs.push_back(before != nullptr ? before->joined(member).value_or(number) : 0);
}

std::optional<std::uint32_t> Epoch::joined(std::size_t member) const {
  const auto found = std::ranges::lower_bound(members, member);
  return found != members.end() && *found == member ? std::optional(first_epochs[found - members.begin()])
                                                    : std::nullopt;
}

}  // namespace mkmr::audience
