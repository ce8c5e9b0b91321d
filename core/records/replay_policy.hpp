#pragma once

#include <cstdint>
#include <optional>

#include "core/records/trailer.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/error.hpp"

namespace mkmr {

// Says which runs are refused, by the trailers of their catalogues: one that is older than another that goes on, and
// what a recipient's options `max_age`, `run` and `strict` rule out.
class ReplayPolicy {
 public:
  struct Refusal {
    Error reason;
    bool is_other_run = false;  // or else it is stale
  };

  explicit ReplayPolicy(const DecryptorOptions& options);

  // `has_ended` is about the run of the latest catalogue that was accepted.
  [[nodiscard]] bool may_refuse(bool has_ended) const { return wanted_ || max_age_ || keeps_order(has_ended); }
  [[nodiscard]] std::optional<Refusal> judge_catalogue(const Trailer& trailer, const RunId& run, bool has_ended) const;
  // Later catalogues are judged against this one.
  void accept_catalogue(const Trailer& trailer, const RunId& run);
  // For a record that follows an accepted catalogue with that reading.
  [[nodiscard]] std::optional<Error> judge_record(const std::optional<std::int64_t>& clock) const;
  // The catalogue after a record says nothing about its age.
  [[nodiscard]] bool takes_records_before_their_catalogue() const { return !max_age_; }

  // The index of the first run that is wanted.
  [[nodiscard]] std::uint32_t first_index() const { return wanted_ ? wanted_->index : 0; }
  [[nodiscard]] bool has_accepted() const { return accepted_.has_value(); }
  // For an input in which no catalogue came at all.
  [[nodiscard]] std::optional<Error> explain_no_catalogue() const;

 private:
  [[nodiscard]] bool keeps_order(bool has_ended) const;
  [[nodiscard]] std::optional<Error> judge_age(std::int64_t clock, std::uint64_t grace) const;
  [[nodiscard]] Error not_the_wanted_run() const;

  std::optional<RunId> wanted_;
  std::optional<std::chrono::microseconds> max_age_;
  bool strict_;
  WallClock own_clock_;
  std::optional<RunId> accepted_;      // the run of the latest catalogue that was accepted
  std::optional<std::int64_t> clock_;  // and its reading
  std::int64_t accepted_at_ = 0;       // by our own clock
};

}  // namespace mkmr
