#pragma once

#include <cstdint>
#include <optional>

#include "core/records/inbox.hpp"
#include "core/records/loss_counter.hpp"
#include "core/records/replay_policy.hpp"

namespace mkmr {

// Applies the replay policy to the runs that a recipient follows, counts their loss, and says when reading has failed.
class Admission : public Inbox::Judge {
 public:
  // What the last catalogue of a run, or of one programme in it, says of the records after it.
  struct Freshness {
    bool is_stale = false;
    std::optional<std::int64_t> clock = {};
  };

  Admission(const DecryptorOptions& options, Statistics& statistics);

  // Each segment, in order, before its records.
  void pass_segment(const Header& header, const Arrival& arrival);
  bool admit_catalogue(const Trailer& trailer) override;
  bool admit_record(bool early) override { return admit_record(freshness_, early); }
  void stamp(Delivery& delivery) const override;
  // False while it would follow any run.
  [[nodiscard]] bool may_refuse() const { return policy_.may_refuse(statistics_.ended); }
  // For a catalogue of a run that is not being followed.
  [[nodiscard]] std::optional<ReplayPolicy::Refusal> judge_new_run(const Trailer& trailer, const RunId& run) const {
    return policy_.judge_catalogue(trailer, run, statistics_.ended);
  }
  // These are for programmes, which count their own loss.
  bool admit_catalogue(Freshness& freshness, const Trailer& trailer, const RunId& run);
  bool admit_record(const Freshness& freshness, bool early);
  void lose(std::uint64_t segments, const std::string& cause);
  // Takes note of a run that is not followed. While another is going on, that changes nothing but the counts.
  void turn_away(const ReplayPolicy::Refusal& refusal, std::uint64_t records);
  // The earlier records of a run that is followed from now on were turned away.
  void miss_stale_records() { missed_stale_records_ = true; }
  // For an input that held an authentic segment.
  void finish();
  // The first reason stands.
  void fail(const Error& reason);

  [[nodiscard]] bool has_loss() const { return statistics_.lost != 0 || missed_stale_records_; }
  // Once this is set, nothing more is admitted.
  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }

 private:
  bool judge(Freshness& freshness, const Trailer& trailer, const RunId& run);
  bool accept(Freshness& freshness, const Trailer& trailer, const RunId& run);
  void refuse(const Error& reason, bool ends_strict_mode);
  void check_loss();

  Statistics& statistics_;
  bool strict_;
  ChannelChoice channel_;
  ReplayPolicy policy_;
  LossCounter losses_;
  std::optional<Error> failure_;
  std::optional<Error> refusal_;  // the latest
  bool missed_stale_records_ = false;

  // Of the current run:
  Salt salt_{};
  Freshness freshness_;
  std::shared_ptr<const RunName> name_;
};

}  // namespace mkmr
