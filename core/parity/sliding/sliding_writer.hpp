#pragma once

#include <deque>

#include "core/parity/sliding/parity_cell.hpp"
#include "mkmr/packets.hpp"

namespace mkmr::sliding {

// The latest data cells, and parity cells over them. When to send one is its owner's choice.
class WindowWriter {
 public:
  explicit WindowWriter(PacketSink sink) : sink_(std::move(sink)) {}

  // Returns whether it is the last of its run. `live_time` is in seconds, and empty for a recording.
  bool add_data(Bytes cell, std::optional<double> live_time);
  // Only while it has cells.
  void add_parity(std::size_t count = 1);
  // Gives the sink what was added, and returns whether there was any.
  bool send();
  [[nodiscard]] bool has_cells() const { return !window_.empty(); }

  std::uint8_t percent = 0;  // for the parity cells to state

 private:
  struct Covered {
    Symbol symbol;
    double time;
  };

  PacketSink sink_;
  std::deque<Covered> window_;
  Salt salt_{};
  RunMark run_ = 0;
  std::uint64_t last_ = 0;
  std::size_t old_notices_ = 0;  // in a row
  std::uint16_t seed_ = 0;
  std::vector<std::uint8_t> added_;
};

}  // namespace mkmr::sliding
