#include "core/wire/rows/run_screen.hpp"

#include <algorithm>

namespace mkmr::rows {
namespace {

constexpr std::size_t kMaxTrials = 4;
constexpr std::size_t kMaxHeldWords = std::size_t{8} << 20;  // for each

}  // namespace

bool RunScreen::Trial::admit_catalogue(const Trailer& trailer) {
  refusal = policy.judge_catalogue(trailer, trailer.run.value_or(RunId::first(keys.run().salt)));
  passed = passed || !refusal;
  return false;
}

bool RunScreen::Trial::admit_record(bool /*early*/) {
  ++records;
  return false;
}

RunScreen::Trial& RunScreen::trial_for(const Run& run) {
  const auto known = std::ranges::find_if(trials_, [&](const Trial& trial) { return trial.keys.run() == run; });
  if (known != trials_.end()) {
    trials_.splice(trials_.begin(), trials_, known);
    return *known;
  }
  if (trials_.size() == kMaxTrials) trials_.pop_back();
  return trials_.emplace_front(key_, run, admission_.policy());
}

void RunScreen::push(VerifiedSegment segment) {
  const Header header = segment.segment().header();
  Trial& trial = trial_for(header.run);
  if (segment.rows() > trial.keys.prepared()) trial.keys.prepare(segment.rows(), sampler_);
  segment.decrypt(trial.keys, engine_, noisy_);
  trial.inbox.read(noisy_);
  trial.held.push_back(std::move(segment));
  trial.held_words += header.words;

  if (trial.passed) {
    if (trial.first != 0) admission_.miss_stale_records();
    for (VerifiedSegment& held : trial.held) output_(std::move(held), trial.first);
    trials_.pop_front();
    return;
  }
  if (trial.refusal) {
    admission_.turn_away(*trial.refusal, std::exchange(trial.records, 0));
    trial.first = std::max(trial.first, header.sequence + 1);
  }
  for (; trial.held_words > (trial.refusal ? 0 : kMaxHeldWords); trial.held.pop_front())
    trial.held_words -= trial.held.front().segment().header().words;
}

}  // namespace mkmr::rows
