#include "core/send/constant_rate.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mkmr::send {
namespace {

constexpr double kTickSeconds = 0.01;

}  // namespace

CellRate ConstantRate::cell_rate() const {
  constexpr double kWait = 2.5;  // for a key frame, or the backlog of a camera's start
  return {cells_per_second_, std::max(kWait, max_delay_)};
}

bool ConstantRate::is_due(double now, bool live) {
  constexpr double kMostCatchUp = 15;  // more than any step between two frames
  if (!start_ || (live && now - next_tick() > kMostCatchUp)) start_ = now - static_cast<double>(ticks_) * kTickSeconds;
  return next_tick() <= now;
}

double ConstantRate::next_tick() const {
  return start_ ? *start_ + static_cast<double>(ticks_) * kTickSeconds : -HUGE_VAL;
}

// Records take longer to encrypt than dummies, so that is done after the tick's cells have left, for the next.
bool ConstantRate::tick(Sealer* sealer, bool live) {
  using Then = Packets::Then;
  const double time = static_cast<double>(++ticks_) * kTickSeconds;
  const bool flushes = ticks_ % std::max<std::uint64_t>(1, std::llround(max_delay_ / kTickSeconds)) == 0;
  const std::size_t bytes = std::min(due_ * kCellBytes, held_.size() - sent_);
  sink_({.bytes = std::span(held_).subspan(sent_, bytes),
         .size = kCellBytes,
         .end_datagrams = true,
         .then = !flushes ? Then::kMore
                 : live   ? Then::kPause
                          : Then::kFlush,
         .seconds = time});
  sent_ += bytes;
  if (2 * sent_ >= held_.size())
    held_.erase(held_.begin(), held_.begin() + static_cast<std::ptrdiff_t>(std::exchange(sent_, 0)));

  const auto cells = static_cast<std::uint64_t>(time * cells_per_second_);
  due_ = cells - std::exchange(cells_, cells);
  const std::size_t ready = (held_.size() - sent_) / kCellBytes;
  return sealer == nullptr || due_ <= ready || sealer->send_cells(due_ - ready);
}

}  // namespace mkmr::send
