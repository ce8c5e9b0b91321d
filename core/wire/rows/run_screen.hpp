#pragma once

#include <cstdint>
#include <deque>
#include <functional>
#include <list>
#include <optional>
#include <vector>

#include "core/records/admission.hpp"
#include "core/wire/rows/tags.hpp"

namespace mkmr::rows {

// Holds a run back until one of its catalogues has passed the replay policy. It reads the run apart from the one that
// is being followed, so that a replay cannot disturb that.
class RunScreen {
 public:
  // `first` is the sequence number from which the run is wanted.
  using Output = std::function<void(VerifiedSegment, std::uint64_t first)>;

  // `key` must outlive it.
  RunScreen(const Key& key, Admission& admission, Output output)
      : key_(key), admission_(admission), output_(std::move(output)) {}

  void push(VerifiedSegment segment);

 private:
  struct Trial : Inbox::Judge {
    Trial(const Key& key, const Run& run, const ReplayPolicy& its_policy) : keys(key, run), policy(its_policy) {}
    bool admit_catalogue(const Trailer& trailer) override;
    bool admit_record(bool early) override;
    [[nodiscard]] std::uint64_t timeline() const override { return 0; }

    RecipientKeys keys;
    const ReplayPolicy& policy;
    std::deque<Delivery> nothing;
    Inbox inbox{Decoder::kExact, nothing, this};
    std::deque<VerifiedSegment> held;
    std::size_t held_words = 0;
    bool passed = false;
    std::optional<ReplayPolicy::Refusal> refusal;
    std::uint64_t records = 0;  // in the segment at work
    std::uint64_t first = 0;    // past the segments that were refused
  };

  Trial& trial_for(const Run& run);

  const Key& key_;
  Admission& admission_;
  Output output_;
  std::list<Trial> trials_;  // the latest first
  Sampler sampler_;
  Engine engine_;
  Secret<Element> noisy_;
};

}  // namespace mkmr::rows
