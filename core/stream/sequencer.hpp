#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <map>
#include <tuple>
#include <utility>
#include <vector>

#include "core/stream/segment.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr {

// What came between the segment before and this one.
struct Arrival {
  std::uint64_t run = 0;
  std::uint64_t lost = 0;
  bool starts_run = false;
};

// Puts segments in order, drops repeats, follows restarts, and counts it all. An Item is a segment in any wrapping.
template <class Item>
class Sequencer {
 public:
  using Output = std::function<void(Item, const Arrival&)>;

  Sequencer(std::size_t reorder, Statistics& statistics, Output output)
      : reorder_(reorder), statistics_(statistics), output_(std::move(output)) {}

  // The first segment is then released at once, whatever its number.
  void start_anywhere() { start_anywhere_ = true; }

  void push(const Header& header, bool repaired, Item item) {
    Waiting segment{std::move(item), header, repaired};
    // The next run can overtake the end of this one.
    if (current_ != nullptr && !current_->ended && !runs_.contains(name_of(header.run))) {
      early_words_ += header.words();
      early_.push_back(std::move(segment));
    } else {
      place(std::move(segment));
    }
    if (current_->ended || early_.size() > reorder_ || early_words_ > kMaxWaitingWords) place_early();
  }

  void flush() {
    place_early();
    release_all();
  }

  void finish() {
    place_early();
    leave_run();
  }

 private:
  static constexpr std::size_t kMaxWaitingWords = std::size_t{8} << 20;

  using RunName = std::tuple<Salt, Profile, std::size_t>;
  struct State {
    std::uint64_t number;
    std::uint64_t next = 0;
    bool ended = false;
  };
  struct Waiting {
    Item item;
    Header header;
    bool repaired;
  };

  static RunName name_of(const Run& run) { return {run.salt, run.shape.profile, run.shape.rows}; }

  void place(Waiting segment) {
    const Header header = segment.header;
    const auto [entry, is_new] = runs_.try_emplace(name_of(header.run), State{statistics_.runs});
    State& run = entry->second;
    if (run.ended || header.sequence < run.next) {
      ++statistics_.repeated;
      return;
    }
    if (is_new) ++statistics_.runs;
    if (&run != current_) switch_to(run);
    if (!waiting_.try_emplace(header.sequence, std::move(segment)).second) {
      ++statistics_.repeated;
      return;
    }
    waiting_words_ += header.words();
    while (!waiting_.empty() && (std::exchange(start_anywhere_, false) || waiting_.begin()->first == run.next ||
                                 waiting_.size() > reorder_ || waiting_words_ > kMaxWaitingWords)) {
      release();
    }
  }

  void place_early() {
    for (Waiting& segment : std::exchange(early_, {})) place(std::move(segment));
    early_words_ = 0;
  }

  void release_all() {
    while (!waiting_.empty()) release();
  }

  void leave_run() {
    release_all();
    if (current_ == nullptr || current_->ended) return;
    ++statistics_.missing_ends;
    ++statistics_.lost;
  }

  void switch_to(State& run) {
    leave_run();
    current_ = &run;
    switched_ = true;
    statistics_.ended = false;
  }

  void release() {
    auto node = waiting_.extract(waiting_.begin());
    State& run = *current_;
    const Arrival arrival{run.number, node.key() - run.next, std::exchange(switched_, false)};
    statistics_.lost += arrival.lost;
    if (run.next == 0 && arrival.lost != 0) ++statistics_.missing_starts;
    ++(node.mapped().repaired ? statistics_.repaired : statistics_.clean);
    run.next = node.key() + 1;
    run.ended = statistics_.ended = node.mapped().header.last;
    waiting_words_ -= node.mapped().header.words();
    output_(std::move(node.mapped().item), arrival);
  }

  std::size_t reorder_;
  Statistics& statistics_;
  Output output_;
  std::map<RunName, State> runs_;  // all of them, or a replay could wait until its run is forgotten
  State* current_ = nullptr;
  std::map<std::uint64_t, Waiting> waiting_;
  std::size_t waiting_words_ = 0;
  std::vector<Waiting> early_;  // of new runs, while the current one has not ended
  std::size_t early_words_ = 0;
  bool start_anywhere_ = false;
  bool switched_ = false;
};

}  // namespace mkmr
