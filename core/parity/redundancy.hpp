#pragma once

#include <cstddef>

namespace mkmr {

// The parity shards for each codeword of a group. A full group gets `percent`. A short one gets the least that makes it
// about as safe at a loss of percent / 6 % of datagrams, since chance evens out less in it.
std::size_t parity_shards_for(std::size_t data_count, unsigned percent);

}  // namespace mkmr
