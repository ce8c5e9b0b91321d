#pragma once

#include <map>
#include <memory>

#include "core/parity/sliding/parity_cell.hpp"

namespace mkmr::sliding {

// The numbers of the cells that are dealt with at one time are less than this apart.
inline constexpr std::size_t kSpan = 2 * kLongestWindow;

// Linear equations for missing symbols, in reduced row echelon form. Each row is for the oldest cell in it, so a cell
// that is forgotten takes no other row with it.
class Equations {
 public:
  struct Row {
    std::array<std::uint8_t, kSpan> factors;  // by a cell's number, mod kSpan
    Symbol sum;
  };
  struct Solved {
    std::uint64_t number;
    Symbol symbol;
  };

  // No cell in the row is older than forget_before() was told.
  void add(std::unique_ptr<Row> row);
  // For a cell that has come after all.
  void substitute(std::uint64_t number, const Symbol& symbol);
  // Takes out the rows that have one cell left.
  std::vector<Solved> take_solved();
  void forget_before(std::uint64_t number);
  void clear() { rows_.clear(); }

  // Whether equations for the cells from `front` on could still solve this older one.
  [[nodiscard]] bool can_reach(std::uint64_t number, std::uint64_t front) const;
  [[nodiscard]] std::size_t size() const { return rows_.size(); }

 private:
  // The first cell of the row from that number on.
  [[nodiscard]] std::optional<std::uint64_t> find(const Row& row, std::uint64_t from) const;

  std::map<std::uint64_t, std::unique_ptr<Row>> rows_;
  std::uint64_t oldest_ = 0;
};

}  // namespace mkmr::sliding
