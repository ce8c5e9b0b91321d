#include "core/wire/rows/row_shares.hpp"

#include <algorithm>

namespace mkmr::rows {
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

// Counts the rows that recipients want. Unless it rounds up, what would fill only part of a row waits for more.
struct Demand {
  std::span<const std::size_t> needs;
  bool rounds_up;

  [[nodiscard]] std::size_t of(std::size_t recipient, std::size_t columns) const {
    return rounds_up ? divide_up(needs[recipient], columns) : needs[recipient] / columns;
  }
  [[nodiscard]] std::size_t total(std::size_t columns, std::size_t cap = SIZE_MAX) const {
    std::size_t rows = 0;
    for (std::size_t i = 0; i < needs.size(); ++i) rows += std::min(of(i, columns), cap);
    return rows;
  }
  // The fewest columns that take everything, or else those of a full segment.
  [[nodiscard]] std::size_t columns_for_all(const Shape& shape) const {
    return least(1, shape.full_columns(), [&](std::size_t columns) { return total(columns) <= shape.rows; });
  }
};

// Equal shares, except that nobody gets more than they want: sound is not held up behind pictures.
std::size_t share_fairly(const Shape& shape, const Demand& demand, std::size_t columns, std::span<std::size_t> shares) {
  const std::size_t cap =
      least(1, shape.rows, [&](std::size_t rows) { return demand.total(columns, rows) >= shape.rows; });
  std::size_t left = shape.rows - demand.total(columns, cap - 1);
  for (std::size_t i = 0; i < shares.size(); ++i) {
    const bool gets_cap = left > 0 && demand.of(i, columns) >= cap;
    shares[i] = gets_cap ? cap : std::min(demand.of(i, columns), cap - 1);
    left -= gets_cap ? 1 : 0;
  }
  for (std::size_t i = 0; i < left; ++i) ++shares[i % shares.size()];
  return columns;
}

}  // namespace

std::size_t share_rows(const Shape& shape, std::span<const std::size_t> needs, bool flush,
                       std::vector<std::size_t>& shares) {
  const std::size_t full = shape.full_columns();
  shares.assign(needs.size(), 1);
  if (shape.rules().one_row_each) {
    const std::size_t most = *std::max_element(needs.begin(), needs.end());
    return flush || most >= full ? std::clamp<std::size_t>(most, 1, full) : 0;
  }
  const Demand demand{needs, flush};
  if (!flush) return demand.total(full) < shape.rows ? 0 : share_fairly(shape, demand, full, shares);
  return share_fairly(shape, demand, demand.columns_for_all(shape), shares);
}

}  // namespace mkmr::rows
