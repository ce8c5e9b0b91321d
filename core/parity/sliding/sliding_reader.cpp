#include "core/parity/sliding/sliding_reader.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mkmr::sliding {
namespace {

constexpr std::size_t kOpenRuns = 4;
// Enough to mend as many cells as arrive, with the longest windows.
constexpr std::int64_t kBudgetPerCell = 2 * kLongestWindow;
constexpr std::int64_t kMostBudget = 512 * kBudgetPerCell;

}  // namespace

SlidingReader::SlidingReader(double wait) : shared_(std::make_unique<Mending>()) {
  shared_->wait = wait;
  shared_->budget = kMostBudget;
}

template <class Cell>
RunMender* SlidingReader::find(const Cell& cell) {
  if (current_ != nullptr && current_->takes(cell)) return current_;
  const auto found = std::find_if(runs_.begin(), runs_.end(), [&](const RunMender& run) { return run.takes(cell); });
  return found != runs_.end() ? &*found : nullptr;
}

// Made-up runs displace each other, and not the one whose cells come.
RunMender& SlidingReader::open(RunMark run, std::uint64_t number) {
  if (runs_.size() == kOpenRuns) {
    const auto oldest = std::next(runs_.begin(), &runs_.front() == current_ ? 1 : 0);
    oldest->release(true);
    runs_.erase(oldest);
  }
  return runs_.emplace_back(run, number, *shared_);
}

void SlidingReader::add(Segment segment) {
  const Header& header = segment.header();
  const bool is_cell = header.run.shape == kCellShape;
  RunMender* run = is_cell ? find(segment) : nullptr;
  // A grant that a relay repeats must not end the wait for a gap.
  if (current_ != nullptr && current_->is_beyond(header) && (run == nullptr || run->knows(header.sequence))) {
    run = nullptr;
  } else {
    // The first parity cells may be lost, or come after a few data cells.
    if (run == nullptr && is_cell && header.sequence < RunMender::kOpeningCells)
      run = &open(mark_of(segment.words().first<cells::kCellWords>()), header.sequence);
    if (run != current_ && current_ != nullptr) {
      current_->release(true);
      if (run == nullptr || !run->has_cells()) shared_->unmended += current_->distance_to(header);
    }
    current_ = run;
  }
  shared_->budget = std::min(shared_->budget + kBudgetPerCell, kMostBudget);
  run != nullptr ? run->add(std::move(segment)) : ready().push_back(std::move(segment));
  if (++since_parity_ <= (percent_ ? kLongestWindow : RunMender::kOpeningCells)) return;
  release(true);
  runs_.clear();
  current_ = nullptr;
  since_parity_ = 0;
}

void SlidingReader::add(const ParityCell& parity) {
  percent_ = parity.percent;
  since_parity_ = 0;
  RunMender* run = find(parity);
  if (run == nullptr) run = &open(parity.run, parity.last);
  run->add(parity);
  if (run != current_) run->release(true);
}

// A reader that was busy, or slept, has not been waiting for the link.
void SlidingReader::set_time(double now) {
  constexpr double kLongestStep = 0.25;
  if (std::isinf(shared_->wait)) return;
  shared_->now += std::clamp(now - last_time_.value_or(now), 0.0, kLongestStep);
  last_time_ = now;
}

void SlidingReader::release(bool all) {
  if (current_ != nullptr) current_->release(all);
}

}  // namespace mkmr::sliding
