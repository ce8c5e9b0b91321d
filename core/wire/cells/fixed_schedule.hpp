#pragma once

#include <algorithm>
#include <span>
#include <utility>

#include "core/wire/cells/layout.hpp"
#include "core/wire/cells/part_queue.hpp"
#include "mkmr/encryptor.hpp"
#include "mkmr/error.hpp"

namespace mkmr::cells {

// At a constant rate: whose turn it is, and who loses what when the rate is too low.
class FixedSchedule {
 public:
  explicit FixedSchedule(const CellRate& rate) : rate_(rate) {
    if (!(rate.cells_per_second > 0 && rate.longest_wait > 0))
      throw Error("a rate of cells and its longest wait must be above 0");
  }

  [[nodiscard]] double seconds_at(std::uint64_t cell) const {
    return static_cast<double>(cell) / rate_.cells_per_second;
  }
  // Since the last call.
  bool has_dropped() { return std::exchange(dropped_, false); }

  // The index of the queue that has waited longest, if any waits.
  std::optional<std::size_t> choose(std::span<PartQueue* const> queues, std::uint64_t cell) {
    const std::optional<std::size_t> next = oldest(queues);
    if (cell < last_drop_) last_drop_ = 0;  // a new run
    if (!next || seconds_at(cell - std::max(queues[*next]->waiting_since(), last_drop_)) <= rate_.longest_wait)
      return next;
    // The others have waited behind the longest queues, and get their time anew.
    std::vector<PartQueue*> by_need(queues.begin(), queues.end());
    std::ranges::sort(by_need, {}, &PartQueue::need);
    std::size_t kept = 0;
    for (PartQueue* queue : by_need) {
      kept += queue->need();
      if (queue->need() != 0 && (queue == by_need.back() || seconds_at(kept / kMaxPartBytes) > rate_.longest_wait / 2))
        queue->drop();
    }
    dropped_ = true;
    last_drop_ = cell;
    return oldest(queues);
  }

 private:
  static std::optional<std::size_t> oldest(std::span<PartQueue* const> queues) {
    std::optional<std::size_t> found;
    for (std::size_t i = 0; i < queues.size(); ++i) {
      if (queues[i]->need() != 0 && (!found || queues[i]->waiting_since() < queues[*found]->waiting_since())) found = i;
    }
    return found;
  }

  CellRate rate_;
  std::uint64_t last_drop_ = 0;
  bool dropped_ = false;
};

}  // namespace mkmr::cells
