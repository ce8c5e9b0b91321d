#pragma once

#include <list>

#include "core/parity/sliding/run_mender.hpp"

namespace mkmr::sliding {

// Takes whole segments and parity cells, and gives the segments, with the cells that it has mended in their places.
// Without parity cells it holds nothing back.
class SlidingReader {
 public:
  // `wait` is the seconds that a gap may hold up the cells behind it.
  explicit SlidingReader(double wait);

  // Whether add() would do nothing but pass the segment on.
  [[nodiscard]] bool ignores(const Header& header) const {
    return runs_.empty() && header.sequence >= RunMender::kOpeningCells;
  }
  void add(Segment segment);
  void add(const ParityCell& parity);
  // In seconds from any start, before what has come since the last call. Without it, only the windows limit a wait.
  void set_time(double now);
  // Passes on what has waited long enough, or all.
  void release(bool all);

  [[nodiscard]] std::deque<Segment>& ready() { return shared_->ready; }
  [[nodiscard]] const Mending& counts() const { return *shared_; }
  [[nodiscard]] bool is_holding() const { return current_ != nullptr && current_->is_holding(); }
  // What the latest parity cell has stated.
  [[nodiscard]] std::optional<unsigned> percent() const { return percent_; }

 private:
  template <class Cell>
  RunMender* find(const Cell& cell);
  RunMender& open(RunMark run, std::uint64_t number);

  std::unique_ptr<Mending> shared_;
  std::list<RunMender> runs_;
  RunMender* current_ = nullptr;  // of the latest data cell. Only it holds cells back.
  std::size_t since_parity_ = 0;  // segments
  std::optional<unsigned> percent_;
  std::optional<double> last_time_;
};

}  // namespace mkmr::sliding
