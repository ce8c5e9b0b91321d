#include "filter/send/constant_rate.hpp"

#include <cmath>
#include <utility>

namespace mkmr::media {

ConstantRate::ConstantRate(double bits_per_second, double max_delay, BroadcastSink& sink)
    : cells_per_second_(bits_per_second / 8 / kCellBytes), max_delay_(max_delay), sink_(sink) {}

CellRate ConstantRate::cell_rate() const {
  constexpr double kWait = 2.5;  // for a key frame, or the backlog of a camera's start
  return {cells_per_second_, std::max(kWait, max_delay_)};
}

// Media takes longer to encrypt than dummies, so that is done after the tick's cells have left, for the next.
bool ConstantRate::tick(Routes* encryptor, bool live) {
  const double time = next_tick();
  ++ticks_;
  for (; due_ > 0 && !held_.empty(); --due_, held_.pop_front())
    sink_.write({.bytes = held_.front(), .end_datagrams = true});
  if (ticks_ % std::max<std::uint64_t>(1, std::llround(max_delay_ / kTick)) == 0) {
    sink_.write({.then = live ? Packets::Then::kPause : Packets::Then::kFlush, .seconds = time});
  }
  if (live) sink_.flush();
  const auto cells = static_cast<std::uint64_t>(time * cells_per_second_);
  due_ = cells - std::exchange(cells_, cells);
  return encryptor == nullptr || due_ <= held_.size() || encryptor->send_cells(due_ - held_.size());
}

}  // namespace mkmr::media
