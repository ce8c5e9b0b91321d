#include "core/wire/audience/programme.hpp"

#include <algorithm>
#include <iterator>

namespace mkmr::audience {

bool has(const Members& members, std::size_t member) { return std::ranges::binary_search(members, member); }

Members without(const Members& members, const Members& others) {
  Members rest;
  std::ranges::set_difference(members, others, std::back_inserter(rest));
  return rest;
}

Seat* Epoch::seat_of(std::size_t member) {
  const auto found = std::ranges::lower_bound(seats, member, {}, &Seat::member);
  return found != seats.end() && found->member == member ? &*found : nullptr;
}

bool Epoch::is_only_for(const Members& members) const {
  return outsiders.empty() && std::ranges::equal(seats, members, {}, &Seat::member);
}

}  // namespace mkmr::audience
