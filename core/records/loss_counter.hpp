#pragma once

#include <cstdint>
#include <map>
#include <string>
#include <utility>

#include "core/records/trailer.hpp"
#include "core/wire/segment/sequencer.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr {

// The one count of what is missing: segments, the ends of runs and, for a recipient, whole runs.
class LossCounter {
 public:
  // With `late_join`, what is missing before the first segment is no loss. Nor are runs before `first_index`.
  explicit LossCounter(Statistics& statistics, bool late_join = false, std::uint32_t first_index = 0)
      : statistics_(statistics), late_join_(late_join), first_index_(first_index) {}

  // Each segment, in order, before its records.
  void count_segment(const Header& header, const Arrival& arrival);
  void count_catalogue(const Trailer& trailer, const RunId& run);
  void lose(std::uint64_t segments, const std::string& cause);
  void finish();

  // Numbers the chain of the latest catalogue.
  [[nodiscard]] std::uint64_t timeline() const { return chain_->timeline; }
  // Empty while nothing is lost.
  [[nodiscard]] const std::string& first_loss() const { return first_loss_; }

 private:
  // Runs that continue one another and all list this recipient.
  struct Chain {
    std::uint64_t timeline = 0;
    std::uint32_t latest = 0;
    bool goes_on = false;
  };

  void lose_end(const char* cause);

  Statistics& statistics_;
  bool late_join_;
  std::uint32_t first_index_;
  std::string first_loss_;
  std::map<std::pair<RunId::Origin, std::uint32_t>, Chain> chains_;  // by origin and the index of joining
  Chain* chain_ = nullptr;
  bool started_ = false;
  bool run_is_open_ = false;
  bool run_goes_on_ = false;
};

}  // namespace mkmr
