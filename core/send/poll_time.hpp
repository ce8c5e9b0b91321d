#pragma once

#include <cmath>

#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {

// A larger one is in another unit, and would put every later time in the past.
inline void check_poll_time(double now) {
  if (!(std::abs(now) < 1e11)) throw Error(concat("the time ", now, " is not one in seconds"));
}

}  // namespace mkmr
