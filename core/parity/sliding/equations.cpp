#include "core/parity/sliding/equations.hpp"

#include <isa-l/erasure_code.h>

#include <algorithm>
#include <utility>

#include "core/kernels/galois.hpp"

namespace mkmr::sliding {
namespace {

// For anything that is all bytes, and at least 64 of them.
template <class Elements>
void add_multiple(Elements& sum, std::uint8_t factor, const Elements& source) {
  if (factor == 0) return;
  GaloisFactor table;
  ec_init_tables(1, 1, &factor, table.data());
  auto* result = reinterpret_cast<std::uint8_t*>(&sum);
  ec_encode_data_update(sizeof sum, 1, 1, 0, table.data(),
                        reinterpret_cast<std::uint8_t*>(const_cast<Elements*>(&source)), &result);
}

}  // namespace

void Equations::add(std::unique_ptr<Row> row) {
  for (const auto& [number, other] : rows_) add_multiple(*row, row->factors[number % kSpan], *other);
  const std::optional<std::uint64_t> number = find(*row, oldest_);
  if (!number) {
    // A contradiction does not show which equation was forged.
    if (row->sum != Symbol{}) clear();
    return;
  }
  // Adding is subtracting, so this leaves the row divided by its first factor.
  add_multiple(*row, 1 ^ gf_inv(row->factors[*number % kSpan]), Row(*row));
  for (const auto& [older, other] : rows_) add_multiple(*other, other->factors[*number % kSpan], *row);
  rows_.emplace(*number, std::move(row));
}

void Equations::substitute(std::uint64_t number, const Symbol& symbol) {
  for (const auto& [oldest, row] : rows_)
    add_multiple(row->sum, std::exchange(row->factors[number % kSpan], 0), symbol);
  if (auto own = rows_.extract(number)) add(std::move(own.mapped()));
}

std::vector<Equations::Solved> Equations::take_solved() {
  std::vector<Solved> solved;
  for (auto row = rows_.begin(); row != rows_.end();) {
    if (find(*row->second, row->first + 1)) {
      ++row;
    } else {
      solved.push_back({row->first, row->second->sum});
      row = rows_.erase(row);
    }
  }
  return solved;
}

void Equations::forget_before(std::uint64_t number) {
  oldest_ = number;
  rows_.erase(rows_.begin(), rows_.lower_bound(number));
}

bool Equations::can_reach(std::uint64_t number, std::uint64_t front) const {
  const auto row = rows_.find(number);
  return row != rows_.end() && find(*row->second, number + 1).value_or(front) >= front;
}

std::optional<std::uint64_t> Equations::find(const Row& row, std::uint64_t from) const {
  while (from < oldest_ + kSpan) {
    std::uint64_t eight = 1;
    if (from % sizeof eight == 0) std::memcpy(&eight, &row.factors[from % kSpan], sizeof eight);
    if (row.factors[from % kSpan] != 0) return from;
    from += eight == 0 ? sizeof eight : 1;
  }
  return std::nullopt;
}

}  // namespace mkmr::sliding
