#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "core/scheme/shape.hpp"

namespace mkmr::rows {

// Shares out the next segment's rows among recipients that have `needs` elements to send, and returns its number of
// columns. Unless `flush` is set, it returns 0 when they cannot fill a full segment.
std::size_t share_rows(const Shape& shape, std::span<const std::size_t> needs, bool flush,
                       std::vector<std::size_t>& shares);

}  // namespace mkmr::rows
