#pragma once

// A sum of the latest data cells, in a cell of its own. docs/reference/format.md gives the layout.

#include <optional>

#include "core/wire/cells/layout.hpp"

namespace mkmr::sliding {

inline constexpr std::size_t kLongestWindow = 1024;

// What a cell has beside its run and its number, without the spare bits. The last two bytes are zero.
using Symbol = std::array<std::uint8_t, 960>;
// As much of a run's salt as a parity cell has.
using RunMark = std::uint64_t;

// These take a data cell with clear spare bits.
Symbol symbol_of(cells::ConstCell cell);
RunMark mark_of(cells::ConstCell cell);
// Empty if the symbol is no data cell's with that salt and number.
std::optional<Segment> cell_of(const Symbol& symbol, const Salt& salt, std::uint64_t number);

struct ParityCell {
  RunMark run = 0;
  std::uint64_t last = 0;  // the number of the window's last cell
  std::size_t length = 0;  // of the window
  std::uint16_t seed = 0;
  std::uint8_t percent = 0;  // that the sender says it adds
  Symbol sum{};

  // Whether a segment's first block is that of a parity cell.
  static bool starts_with(const Block& block);
  // Empty if it breaks a limit, or if its checksum is wrong.
  static std::optional<ParityCell> read(cells::Cell cell);
  // With its repair code.
  void write(cells::Cell cell) const;

  [[nodiscard]] std::uint64_t first() const { return last + 1 - length; }
  // One for each cell of the window, and none of them zero.
  [[nodiscard]] std::vector<std::uint8_t> coefficients() const;
};

// The sum of each symbol times its factor. ISA-L's interface has no const.
Symbol combine(std::span<const std::uint8_t> factors, std::span<std::uint8_t*> symbols);

}  // namespace mkmr::sliding
