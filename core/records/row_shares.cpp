#include "core/records/row_shares.hpp"

#include <algorithm>

namespace mkmr {
namespace {

// The least value in low..high that passes a test which all larger ones pass too, or else high.
template <class Test>
std::size_t least(std::size_t low, std::size_t high, Test passes) {
  while (low < high) {
    const std::size_t middle = (low + high) / 2;
    if (passes(middle)) {
      high = middle;
    } else {
      low = middle + 1;
    }
  }
  return low;
}

}  // namespace

std::size_t share_rows(const Shape& shape, std::span<const std::size_t> needs, bool flush,
                       std::vector<std::size_t>& shares) {
  const std::size_t full = shape.full_columns();
  shares.assign(needs.size(), 1);
  if (shape.profile == Profile::kPaper) {
    const std::size_t most = *std::max_element(needs.begin(), needs.end());
    return flush || most >= full ? std::clamp<std::size_t>(most, 1, full) : 0;
  }

  // Without a flush, what would fill only part of a row waits for more.
  const auto wanted = [&](std::size_t need, std::size_t columns) {
    return flush ? divide_up(need, columns) : need / columns;
  };
  const auto total = [&](std::size_t columns, std::size_t cap) {
    std::size_t rows = 0;
    for (const std::size_t need : needs) rows += std::min(wanted(need, columns), cap);
    return rows;
  };
  if (!flush && total(full, shape.rows) < shape.rows) return 0;
  const std::size_t columns =
      flush ? least(1, full, [&](std::size_t count) { return total(count, SIZE_MAX) <= shape.rows; }) : full;

  // Equal shares, except that nobody gets more than they want: sound is not held up behind pictures.
  const std::size_t cap = least(1, shape.rows, [&](std::size_t rows) { return total(columns, rows) >= shape.rows; });
  std::size_t left = shape.rows - total(columns, cap - 1);
  for (std::size_t i = 0; i < needs.size(); ++i) {
    const bool gets_cap = left > 0 && wanted(needs[i], columns) >= cap;
    shares[i] = gets_cap ? cap : std::min(wanted(needs[i], columns), cap - 1);
    left -= gets_cap ? 1 : 0;
  }
  for (std::size_t i = 0; i < left; ++i) ++shares[i % shares.size()];
  return columns;
}

}  // namespace mkmr
