#pragma once

#include <vector>

#include "core/send/sealer.hpp"

namespace mkmr::send {

// Lets cells out by the time alone, and with them the flushes. Times are in seconds.
class ConstantRate {
 public:
  static constexpr double kLeastBits = 16e3;
  static constexpr double kMostBits = 1e10;

  ConstantRate(double bits_per_second, double max_delay, const PacketSink& sink)
      : cells_per_second_(bits_per_second / 8 / kCellBytes), max_delay_(max_delay), sink_(sink) {}

  [[nodiscard]] CellRate cell_rate() const;
  // The first call sets the time of the first tick. Live, ticks that are long past are left out.
  bool is_due(double now, bool live);
  [[nodiscard]] double next_tick() const;

  // The sealer's sink. Cells wait here for their tick.
  void hold(const Packets& cells) { held_.insert(held_.end(), cells.bytes.begin(), cells.bytes.end()); }
  [[nodiscard]] bool holds_cells() const { return sent_ < held_.size(); }

  // Sends what is due at the next tick. `sealer` is null once it has finished. Returns false if records were dropped.
  bool tick(Sealer* sealer, bool live);

 private:
  double cells_per_second_;
  double max_delay_;
  const PacketSink& sink_;
  std::vector<std::uint8_t> held_;
  std::size_t sent_ = 0;  // bytes at the front of those
  std::optional<double> start_;
  std::uint64_t ticks_ = 0;
  std::uint64_t cells_ = 0;  // up to the next tick
  std::uint64_t due_ = 0;    // at the next tick
};

}  // namespace mkmr::send
