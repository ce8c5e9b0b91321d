#pragma once

#include <deque>

#include "filter/send/routes.hpp"
#include "filter/transport/forms/broadcast_sink.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

// Lets cells out by the time alone, and with them the parity and the flush marks. Times are seconds from the start.
class ConstantRate {
 public:
  static constexpr double kTick = 0.01;
  static constexpr double kLeastBits = 16e3;
  static constexpr double kMostBits = 1e10;

  ConstantRate(double bits_per_second, double max_delay, BroadcastSink& sink);

  [[nodiscard]] double bytes_per_second() const { return cells_per_second_ * kCellBytes; }
  [[nodiscard]] CellRate cell_rate() const;
  [[nodiscard]] double next_tick() const { return static_cast<double>(ticks_ + 1) * kTick; }

  // The encryptor's sink. Cells wait here for their tick.
  void hold(Bytes cell) { std::ranges::copy(cell, held_.emplace_back().begin()); }
  [[nodiscard]] bool holds_cells() const { return !held_.empty(); }
  // Sends what is due at the next tick. `encryptor` is null once it has finished. Returns false if media was dropped.
  bool tick(Routes* encryptor, bool live);

 private:
  double cells_per_second_;
  double max_delay_;
  BroadcastSink& sink_;
  std::deque<std::array<std::uint8_t, kCellBytes>> held_;
  std::uint64_t ticks_ = 0;
  std::uint64_t cells_ = 0;  // up to the next tick
  std::uint64_t due_ = 0;    // at the next tick
};

}  // namespace mkmr::media
