#include "filter/send/constant_rate.hpp"

#include <cmath>
#include <utility>

namespace mkmr::media {

ConstantRate::ConstantRate(double bits_per_second, double max_delay, ParityStage& parity, BroadcastSink& sink)
    : cells_per_second_(bits_per_second / 8 / kCellBytes), max_delay_(max_delay), parity_(parity), sink_(sink) {}

std::uint64_t ConstantRate::longest_wait() const {
  constexpr double kSeconds = 2.5;
  return static_cast<std::uint64_t>(std::max(kSeconds, max_delay_) * cells_per_second_);
}

bool ConstantRate::tick(Encryptor* encryptor, bool live) {
  const double time = next_tick();
  ++ticks_;
  const auto due = static_cast<std::uint64_t>(time * cells_per_second_);
  std::uint64_t count = due - std::exchange(cells_, due);
  const bool keeps_up = encryptor == nullptr || count <= held_.size() || encryptor->send_cells(count - held_.size());
  for (; count > 0 && !held_.empty(); --count, held_.pop_front()) parity_.write(held_.front(), time);
  if (ticks_ % std::max<std::uint64_t>(1, std::llround(max_delay_ / kTick)) == 0) {
    if (live) parity_.tick(time, true);
    sink_.mark(time);
  }
  if (live) sink_.flush();
  return keeps_up;
}

}  // namespace mkmr::media
