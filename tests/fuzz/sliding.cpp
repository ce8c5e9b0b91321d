#include <fuzzer/FuzzedDataProvider.h>

#include "tests/fuzz/targets.hpp"
#include "tests/parity/sliding_support.hpp"

namespace mkmr::test {
namespace {

void forge_parity(FuzzedDataProvider& edits, sliding::ParityCell& parity) {
  const auto fields = edits.ConsumeIntegral<std::uint8_t>();
  if ((fields & 1) != 0) parity.run ^= edits.ConsumeIntegral<std::uint8_t>();
  if ((fields & 2) != 0) parity.last = (parity.last + edits.ConsumeIntegral<std::int16_t>()) % cells::kMaxCells;
  if ((fields & 4) != 0) parity.length = edits.ConsumeIntegralInRange(0, 4095);
  if ((fields & 8) != 0) parity.seed = edits.ConsumeIntegral<std::uint16_t>();
  if ((fields & 16) != 0) parity.sum[edits.ConsumeIntegralInRange(0, 957)] ^= edits.ConsumeIntegral<std::uint8_t>();
}

}  // namespace

// Whatever is done to the parity cells, each data cell that arrived comes out, and the counts stay sane.
void parity_cells(Bytes input) {
  static const Cells sent = with_parity_cells(cell_broadcast(80)->segments, 50);
  FuzzedDataProvider edits(input.data(), input.size());
  const std::size_t piece = edits.ConsumeIntegralInRange(100, 3000);
  Cells arrived = sent;
  while (edits.remaining_bytes() > 0 && !arrived.empty() && arrived.size() < 400) {
    const auto place = [&] {
      return arrived.begin() + edits.ConsumeIntegralInRange<std::ptrdiff_t>(0, std::ssize(arrived) - 1);
    };
    const auto cell = place();
    auto parity = cell->size() == kCellBytes ? parity_in(*cell) : std::nullopt;
    const int kind = edits.ConsumeIntegralInRange(0, 4);
    if (kind == 0)
      arrived.erase(cell, cell + edits.ConsumeIntegralInRange<std::ptrdiff_t>(
                                     1, std::min<std::ptrdiff_t>(20, arrived.end() - cell)));
    if (kind == 1) std::iter_swap(cell, place());
    if (kind == 2) arrived.insert(place(), Buffer(*cell));
    if (kind == 3 && parity) cell->resize(edits.ConsumeIntegralInRange(0, 1023));
    if (kind == 4 && parity) {
      forge_parity(edits, *parity);
      *cell = cell_with(*parity);
    }
  }
  const Buffer stream = joined(arrived);
  const Scanned scanned = scan(stream, piece);
  require(keeps_data_of(arrived, scanned.bare));
  require(scanned.counts().unmended <= arrived.size() * sliding::kSpan);
  require(keeps_data_of(arrived, Merged({stream, {}}).bare));
}

}  // namespace mkmr::test
