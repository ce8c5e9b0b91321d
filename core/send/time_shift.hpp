#pragma once

#include <algorithm>
#include <map>
#include <memory>

#include "mkmr/broadcaster.hpp"

namespace mkmr::send {

// Moves the timestamps of one clock's tracks, so that they go on from what was sent before. Times are in microseconds.
class TimeShift {
 public:
  using Time = std::optional<std::int64_t>;

  // A clock keeps its shift for as long as a track uses it.
  class ByClock {
   public:
    // Null for a track without a clock. `is_first` says that nothing was sent before it.
    std::shared_ptr<TimeShift> of(const TrackRole& role, bool is_first) {
      if (!role.clock) return nullptr;
      std::erase_if(shifts_, [](const auto& entry) { return entry.second.expired(); });
      std::shared_ptr<TimeShift> shift = shifts_[*role.clock].lock();
      if (!shift) shifts_[*role.clock] = shift = std::make_shared<TimeShift>();
      if (is_first && !shift->offset_) shift->offset_ = 0;
      return shift;
    }

   private:
    std::map<std::uint64_t, std::weak_ptr<TimeShift>> shifts_;
  };

  [[nodiscard]] bool is_known() const { return offset_.has_value(); }

  // The first record is moved to `start`. Returns the time at which this one ends.
  std::int64_t move(SharedRecord& record, const TrackRole& role, Time start) {
    const Wide per_unit = Wide{role.unit_numerator} * 1'000'000;
    const auto time_of = [&](std::int64_t units) { return clamped(units * per_unit / role.unit_denominator); };
    const std::int64_t stamp = record.pts != kNone ? record.pts : record.dts;
    const std::int64_t time = stamp != kNone ? time_of(stamp) : 0;
    if (!offset_) offset_ = clamped(Wide{start.value_or(time)} - time);
    if (*offset_ != 0) {
      // Rounded up, so that nothing overlaps, but not for the microsecond that rounding may have added.
      const Wide exact = (Wide{*offset_} - 1) * role.unit_denominator;
      const Wide units = exact / per_unit + (exact % per_unit > 0 ? 1 : 0);
      for (std::int64_t* when : {&record.pts, &record.dts}) *when = *when != kNone ? clamped(*when + units) : kNone;
    }
    return clamped(Wide{time} + time_of(record.duration) + *offset_);
  }

 private:
  using Wide = __int128;
  static constexpr std::int64_t kNone = INT64_MIN;

  static std::int64_t clamped(Wide value) {
    return static_cast<std::int64_t>(std::clamp<Wide>(value, kNone + 1, INT64_MAX));
  }

  Time offset_;
};

}  // namespace mkmr::send
