#pragma once

#include <algorithm>
#include <cmath>

#include "filter/media/av.hpp"
#include "mkmr/record.hpp"

namespace mkmr::media {

// Sends a file of grants round, as a shared broadcast does, so that the joined stream can be entered anywhere.
class GrantRepeater {
 public:
  // If it has not gone out, all of it is due.
  void start_file(bool has_gone_out) { *this = {}, due_cells_ = has_gone_out ? 0 : HUGE_VAL; }
  void add(Bytes bytes) {
    constexpr std::size_t kMostBytes = std::size_t{256} << 20;
    if (file_.size() < kMostBytes) file_.insert(file_.end(), bytes.begin(), bytes.end());
  }

  // What is to follow a segment of that size. Live, that stands for `seconds` of the broadcast.
  Buffer after(std::size_t bytes, std::optional<double> seconds) {
    constexpr double kMostCellsPerSecond = 500;
    constexpr double kCellsPerRepeat = 8;
    constexpr double kLeastRoundCells = 256;
    const std::size_t count = file_.size() / kCellBytes;
    const auto all = static_cast<double>(count);
    due_cells_ += seconds
                      ? std::min(all, kMostCellsPerSecond) * *seconds
                      : std::min(all / kLeastRoundCells, 1 / kCellsPerRepeat) * static_cast<double>(bytes) / kCellBytes;
    Buffer cells;
    for (due_cells_ = std::min(due_cells_, all); due_cells_ >= 1; --due_cells_) {
      const Bytes cell = Bytes(file_).subspan(next_++ % count * kCellBytes, kCellBytes);
      cells.insert(cells.end(), cell.begin(), cell.end());
    }
    return cells;
  }

 private:
  Buffer file_;
  std::size_t next_ = 0;
  double due_cells_ = 0;
};

}  // namespace mkmr::media
