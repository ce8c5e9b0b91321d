#pragma once

#include <algorithm>
#include <cstdint>
#include <deque>
#include <functional>
#include <list>
#include <optional>

#include "core/records/admission.hpp"

namespace mkmr {

// Holds a run back until one of its catalogues has passed the replay policy. It reads the run apart from the one that
// is being followed, so that a replay cannot disturb that. An Item is an authentic segment in any wrapping.
template <class Item>
class RunScreen {
 public:
  // `first` is the sequence number from which the run is wanted.
  using Output = std::function<void(Item, std::uint64_t first)>;
  using Reader = std::function<void(const Item&)>;
  // Makes what reads a run's segments into an Inbox with that output and that judge.
  using MakeReader = std::function<Reader(const Run&, std::deque<Delivery>&, Inbox::Judge&)>;

  RunScreen(Admission& admission, MakeReader make_reader, Output output)
      : admission_(admission), make_reader_(std::move(make_reader)), output_(std::move(output)) {}

  // Of a run that is not being followed.
  [[nodiscard]] bool must_screen(const Run& run) const {
    return admission_.may_refuse() ||
           std::any_of(trials_.begin(), trials_.end(), [&](const Trial& trial) { return trial.run == run; });
  }

  void push(const Header& header, Item item) {
    Trial& trial = trial_for(header.run);
    trial.read(item);
    trial.held.emplace_back(std::move(item), header.words);
    trial.held_words += header.words;

    if (trial.passed) {
      if (trial.first != 0) admission_.miss_stale_records();
      for (auto& held : trial.held) output_(std::move(held.first), trial.first);
      trials_.pop_front();
      return;
    }
    if (trial.refusal) {
      admission_.turn_away(*trial.refusal, std::exchange(trial.records, 0));
      trial.first = std::max(trial.first, header.sequence + 1);
    }
    for (; trial.held_words > (trial.refusal ? 0 : kMaxHeldWords); trial.held.pop_front())
      trial.held_words -= trial.held.front().second;
  }

 private:
  static constexpr std::size_t kMaxTrials = 4;
  static constexpr std::size_t kMaxHeldWords = std::size_t{8} << 20;  // for each

  struct Trial : Inbox::Judge {
    Trial(const Run& its_run, const Admission& its_admission) : run(its_run), admission(its_admission) {}
    bool admit_catalogue(const Trailer& trailer) override {
      refusal = admission.judge_new_run(trailer, trailer.run.value_or(RunId::first(run.salt)));
      passed = passed || !refusal;
      return false;
    }
    bool admit_record(bool /*early*/) override {
      ++records;
      return false;
    }

    Run run;
    const Admission& admission;
    std::deque<Delivery> nothing;
    Reader read;
    std::deque<std::pair<Item, std::size_t>> held;  // each with its words
    std::size_t held_words = 0;
    bool passed = false;
    std::optional<ReplayPolicy::Refusal> refusal;
    std::uint64_t records = 0;  // in the segment at work
    std::uint64_t first = 0;    // past the segments that were refused
  };

  Trial& trial_for(const Run& run) {
    const auto known =
        std::find_if(trials_.begin(), trials_.end(), [&](const Trial& trial) { return trial.run == run; });
    if (known != trials_.end()) {
      trials_.splice(trials_.begin(), trials_, known);
      return *known;
    }
    if (trials_.size() == kMaxTrials) trials_.pop_back();
    Trial& trial = trials_.emplace_front(run, admission_);
    trial.read = make_reader_(run, trial.nothing, trial);
    return trial;
  }

  Admission& admission_;
  MakeReader make_reader_;
  Output output_;
  std::list<Trial> trials_;  // the latest first
};

}  // namespace mkmr
