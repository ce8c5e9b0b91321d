#include "core/wire/rows/row_shares.hpp"

#include <algorithm>
#include <numeric>

#include "core/records/fragment.hpp"
#include "core/wire/rows/layout.hpp"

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

std::vector<std::size_t> only_largest(std::span<const std::size_t> needs, std::size_t count) {
  std::vector<std::size_t> kept(needs.begin(), needs.end());
  if (count >= needs.size()) return kept;
  std::vector<std::size_t> order(needs.size());
  std::iota(order.begin(), order.end(), 0);
  std::nth_element(order.data(), &order[count], order.data() + order.size(),
                   [&](std::size_t a, std::size_t b) { return needs[a] > needs[b]; });
  for (const std::size_t i : std::span(order).subspan(count)) kept[i] = 0;
  return kept;
}

// Ring rows are few and long, so a row that is nearly empty can cost more than another segment.
std::size_t flush_ring(const Shape& shape, std::span<const std::size_t> needs, std::span<std::size_t> shares) {
  constexpr std::size_t kFewestColumns = 64;
  static_assert(kFewestColumns > FragmentHeader::kMaxElements, "each row must get some of a record out");
  const std::vector<std::size_t> largest = only_largest(needs, shape.rows);
  const Demand everything{largest, true};
  const std::size_t columns = everything.columns_for_all(shape);
  const std::size_t used = std::accumulate(largest.begin(), largest.end(), std::size_t{0});
  const std::size_t tolerated = header_words(needs.size()) + kBlockWords + used * 3 / 100;
  if (everything.total(columns) <= shape.rows &&
      (columns <= kFewestColumns || shape.rows * columns <= used + tolerated)) {
    return share_fairly(shape, everything, columns, shares);
  }
  const Demand whole_rows{needs, false};
  const std::size_t too_many = least(kFewestColumns, shape.full_columns() + 1,
                                     [&](std::size_t count) { return whole_rows.total(count) < shape.rows; });
  return too_many == kFewestColumns ? share_fairly(shape, everything, kFewestColumns, shares)
                                    : share_fairly(shape, whole_rows, too_many - 1, shares);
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
  return shape.is_ring() ? flush_ring(shape, needs, shares)
                         : share_fairly(shape, demand, demand.columns_for_all(shape), shares);
}

}  // namespace mkmr::rows
