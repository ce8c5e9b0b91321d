#pragma once

#include <deque>

#include "core/parity/sliding/equations.hpp"

namespace mkmr::sliding {

// What the menders of one stream have in common. Times are in seconds.
struct Mending {
  std::deque<Segment> ready;
  double now = 0;
  double wait = 0;  // that a cell may be held behind a gap
  // Symbols that may still be multiplied. Only data cells add to it, so parity alone cannot keep a reader busy.
  std::int64_t budget = 0;
  std::uint64_t mended = 0;
  std::uint64_t unmended = 0;
  double longest_wait = 0;
};

// Mends the cells of one run, within kSpan numbers. Every cell that it takes comes out again: at once, unless a gap
// before it may still be mended.
class RunMender {
 public:
  // Whoever gets one of so many first cells of a run has not joined late, and may have lost those before.
  static constexpr std::uint64_t kOpeningCells = 64;

  RunMender(RunMark run, std::uint64_t number, Mending& shared);

  // It must take what it is given.
  [[nodiscard]] bool takes(const Segment& cell) const;
  [[nodiscard]] bool takes(const ParityCell& parity) const;
  void add(Segment cell);
  void add(const ParityCell& parity);
  // Passes on what has waited long enough, or all.
  void release(bool all);

  [[nodiscard]] bool is_holding() const { return !held_.empty(); }
  [[nodiscard]] bool has_cells() const { return salt_.has_value(); }
  [[nodiscard]] bool knows(std::uint64_t number) const { return covers(number) && known_[number % kSpan]; }
  // Whether that is a cell of its run, and older than all that it deals with.
  [[nodiscard]] bool is_beyond(const Header& cell) const { return salt_ == cell.run.salt && cell.sequence < oldest_; }
  // The cells between its last and this one, if that is of its run, and it has had parity.
  [[nodiscard]] std::uint64_t distance_to(const Header& later) const;

 private:
  struct Known {
    Symbol symbol;
    bool is_mended;
  };
  struct Held {
    Segment cell;
    double since;
  };

  [[nodiscard]] bool covers(std::uint64_t number) const { return number >= oldest_ && number - oldest_ < kSpan; }
  [[nodiscard]] bool awaits(std::uint64_t number) const;
  void move_to(std::uint64_t newest);
  void add_equation(const ParityCell& parity);
  void take_solved();
  void learn(std::uint64_t number, const Symbol& symbol, bool is_mended);
  void pass(Segment cell);

  Mending* shared_;
  RunMark run_;
  std::optional<Salt> salt_;  // known with the first data cell, and so are the next three
  std::uint64_t start_ = 0;   // what came before was not missed
  std::uint64_t next_ = 0;    // all before it are passed on or given up
  std::uint64_t newest_ = 0;
  std::uint64_t oldest_ = 0;
  std::optional<std::uint64_t> front_;  // the first cell of the latest window
  std::vector<std::unique_ptr<Known>> known_;
  Equations equations_;
  std::deque<ParityCell> spare_;  // that lack only cells from before the start, and are of no use until one is lost
  std::multimap<std::uint64_t, Held> held_;
};

}  // namespace mkmr::sliding
