#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "core/base/clock.hpp"
#include "core/wire/segment/segment.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr {

// What came between the segment before and this one.
struct Arrival {
  std::uint64_t run = 0;
  std::uint64_t lost = 0;
  bool starts_run = false;
};

struct SequencerOptions {
  std::size_t reorder = 0;      // later segments to wait for before a missing one is given up
  bool start_anywhere = false;  // release the first segment at once, whatever its number
  // A recipient remembers them all, or a replay could wait until its run is forgotten. Without a key, anyone can make
  // up runs.
  std::size_t remembered_runs = SIZE_MAX;
};

// Puts segments in order, drops repeats and follows restarts. It counts the segments and runs that come, and leaves
// what does not come to LossCounter. An Item is a segment in any wrapping.
template <class Item>
class Sequencer {
 public:
  using Output = std::function<void(Item, const Arrival&)>;

  Sequencer(const SequencerOptions& options, Statistics& statistics, Output output)
      : options_(options), statistics_(statistics), output_(std::move(output)) {}

  // Whether the segment is a repeat, or of a run that is being followed. Any other makes it change runs.
  [[nodiscard]] bool expects(const Header& header) const {
    if (is_next(header)) return true;
    const auto known = runs_.find(header.run);
    if (known != runs_.end()) return &known->second == current_ || known->second.has_passed(header);
    return std::any_of(early_.begin(), early_.end(),
                       [&](const Waiting& segment) { return segment.header.run == header.run; });
  }

  // A new run is taken to start at the sequence number `first`.
  void push(const Header& header, bool repaired, Item item, std::uint64_t first = 0) {
    if (is_next(header)) return hand_on(header, repaired, std::move(item));
    Waiting segment{std::move(item), header, repaired, first};
    // The next run can overtake the end of this one.
    if (current_ != nullptr && !current_->ended && !runs_.contains(header.run)) {
      early_load_.add(header);
      early_.push_back(std::move(segment));
    } else {
      place(std::move(segment));
    }
    const bool is_between_runs = current_ == nullptr || current_->ended;
    if (is_between_runs || is_too_much(early_load_)) place_early();
  }

  // Stops waiting.
  void flush() {
    place_early();
    release_all();
  }

  // Stops waiting once that has taken as long as `reorder` segments of a live sender would. Call it often, with a time
  // in microseconds.
  void limit_wait(std::int64_t now) {
    constexpr std::uint64_t kSegmentTime = 62500;
    if (waiting_.empty() && early_.empty()) return waiting_since_.reset();
    if (!waiting_since_) waiting_since_ = now;
    if (elapsed(*waiting_since_, now) / kSegmentTime >= options_.reorder) flush();
  }

 private:
  static constexpr std::size_t kMaxWaitingWords = std::size_t{8} << 20;

  struct State {
    Run run;
    std::uint64_t number;
    std::uint64_t next = 0;
    bool ended = false;
    [[nodiscard]] bool has_passed(const Header& header) const { return ended || header.sequence < next; }
  };
  struct Waiting {
    Item item;
    Header header;
    bool repaired;
    std::uint64_t first;
  };

  struct Load {
    std::size_t words = 0;
    std::size_t weight = 0;
    void add(const Header& header) { *this = {words + header.words, weight + header.weight}; }
    void remove(const Header& header) { *this = {words - header.words, weight - header.weight}; }
  };

  [[nodiscard]] bool is_too_much(const Load& load) const {
    return divide_up(load.weight, Header::kFullWeight) > options_.reorder || load.words > kMaxWaitingWords;
  }

  // The usual case, in which nothing has to wait.
  [[nodiscard]] bool is_next(const Header& header) const {
    return current_ != nullptr && !current_->ended && header.sequence == current_->next && waiting_.empty() &&
           early_.empty() && header.run == current_->run;
  }

  void place(Waiting&& segment) {
    const Header header = segment.header;
    const auto [entry, is_new] = runs_.try_emplace(header.run, State{header.run, statistics_.runs, segment.first});
    State& run = entry->second;
    if (is_new) {
      ++statistics_.runs;
      by_age_.push_back(entry);
    }
    if (is_new || (&run != current_ && !run.has_passed(header))) switch_to(run);
    if (run.has_passed(header) || !waiting_.try_emplace(header.sequence, std::move(segment)).second) {
      ++statistics_.repeated;
      return;
    }
    waiting_load_.add(header);
    while (!waiting_.empty() && (std::exchange(options_.start_anywhere, false) || waiting_.begin()->first == run.next ||
                                 is_too_much(waiting_load_))) {
      release();
    }
  }

  void place_early() {
    for (Waiting& segment : std::exchange(early_, {})) place(std::move(segment));
    early_load_ = {};
  }

  void release_all() {
    while (!waiting_.empty()) release();
  }

  void switch_to(State& run) {
    release_all();
    current_ = &run;
    switched_ = true;
    // Only a new run passes the limit, so the oldest is not the current one.
    for (; by_age_.size() > options_.remembered_runs; by_age_.pop_front()) runs_.erase(by_age_.front());
  }

  void release() {
    auto node = waiting_.extract(waiting_.begin());
    waiting_load_.remove(node.mapped().header);
    hand_on(node.mapped().header, node.mapped().repaired, std::move(node.mapped().item));
  }

  void hand_on(const Header& header, bool repaired, Item&& item) {
    waiting_since_.reset();
    State& run = *current_;
    const Arrival arrival{run.number, header.sequence - run.next, std::exchange(switched_, false)};
    ++(repaired ? statistics_.repaired : statistics_.clean);
    run.next = header.sequence + 1;
    run.ended = header.last;
    output_(std::move(item), arrival);
  }

  SequencerOptions options_;
  Statistics& statistics_;
  Output output_;
  std::map<Run, State> runs_;
  std::deque<typename std::map<Run, State>::iterator> by_age_;
  State* current_ = nullptr;
  std::map<std::uint64_t, Waiting> waiting_;
  Load waiting_load_;
  std::vector<Waiting> early_;  // of new runs, while the current one has not ended
  Load early_load_;
  std::optional<std::int64_t> waiting_since_;
  bool switched_ = false;
};

}  // namespace mkmr
