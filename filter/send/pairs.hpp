#pragma once

// From pairs, as the user has listed them, to a schedule. Those whose time is up are left out.

#include <span>

#include "filter/send/schedule.hpp"

namespace mkmr::media {

// Reads the keys, and throws for the first pair that has a fault.
Schedule read_schedule(std::span<const Pair> pairs, const Warn& warn, bool shared);

struct Revision {
  Schedule schedule;
  std::size_t pairs;          // that it follows
  std::vector<Error> faults;  // of the others
};

// The same on air, where it also tries what is new of files. A pair with a fault costs nobody else anything. Its key
// keeps what it has on air, for no longer than either list says. A key that is not named keeps nothing.
Revision revise_schedule(std::span<const Pair> pairs, const Schedule& on_air, const Host& host, bool shared);

}  // namespace mkmr::media
