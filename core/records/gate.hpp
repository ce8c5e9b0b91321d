#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <utility>

#include "core/records/trailer.hpp"
#include "core/stream/segment.hpp"
#include "core/stream/sequencer.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/error.hpp"

namespace mkmr {

// Decides, by the trailers of its catalogues, which runs and records a recipient accepts and what counts as lost.
class Gate {
 public:
  Gate(const DecryptorOptions& options, Statistics& statistics);

  // Each segment, in order, before its records.
  void pass_segment(const Header& header, const Arrival& arrival);
  // False for a catalogue that is refused. Its records, up to the next catalogue, are then refused too.
  bool admit_catalogue(const Trailer& trailer);
  // `early` is for a record that came before its catalogue, whose clock says nothing about it.
  bool admit_record(bool early);
  void finish();

  [[nodiscard]] std::uint64_t timeline() const { return chain_->timeline; }
  // Once this is set, nothing more is admitted.
  [[nodiscard]] const std::optional<Error>& failure() const { return failure_; }

 private:
  enum class Verdict { kNone, kAdmitted, kStale, kOtherRun };

  // Runs that continue one another and all list this recipient.
  struct Chain {
    std::uint64_t timeline = 0;
    std::uint32_t latest = 0;
    bool goes_on = false;
  };
  struct Loss {
    std::uint64_t segments = 0;
    std::uint64_t starts = 0;
    std::uint64_t ends = 0;
    std::string first_cause = {};
  };

  void lose(const Loss& loss);
  void count_losses();
  void leave_run(const char* cause);
  void follow_chain(const RunId& run, std::uint32_t joined);
  [[nodiscard]] std::optional<Error> staleness(const Trailer& trailer, const RunId& run) const;
  [[nodiscard]] bool is_too_old(std::int64_t clock, std::uint64_t grace) const;
  [[nodiscard]] Error too_old(std::int64_t clock) const;
  void refuse(const Error& reason);

  DecryptorOptions options_;
  std::optional<RunId> wanted_;
  Statistics& statistics_;
  std::optional<Error> failure_;
  std::optional<Error> refusal_;  // the latest

  std::map<std::pair<RunId::Origin, std::uint32_t>, Chain> chains_;  // by origin and the index of joining
  Chain* chain_ = nullptr;
  bool started_ = false;
  std::optional<RunId> admitted_;  // the run of the latest catalogue that was admitted

  // Of the current run:
  Salt salt_{};
  bool open_ = false;
  bool followed_ = false;
  Verdict verdict_ = Verdict::kNone;
  Loss uncounted_;  // while the run may yet be left out
};

}  // namespace mkmr
