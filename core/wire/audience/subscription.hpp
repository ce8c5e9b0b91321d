#pragma once

#include <list>

#include "core/records/admission.hpp"
#include "core/wire/audience/notice.hpp"
#include "core/wire/cells/cell_opener.hpp"
#include "core/wire/cells/part_counter.hpp"
#include "core/wire/cells/part_reader.hpp"
#include "core/wire/cells/placed_part.hpp"
#include "core/wire/segment/sequencer.hpp"

namespace mkmr::audience {

// One programme as a member reads it, from the epoch in which they joined to their farewell or its end.
class Subscription : Inbox::Judge {
 public:
  // Judges the records of a run's programmes, and takes their counts.
  class Listener {
   public:
    virtual ~Listener() = default;
    virtual bool admit_catalogue(std::uint32_t programme, Admission::Freshness& freshness, const Trailer& trailer) = 0;
    virtual bool admit_record(std::uint32_t programme, const Admission::Freshness& freshness, bool early) = 0;
    // Takes `clean`, `repaired`, `repeated`, `lost` and `missing_starts`.
    virtual void count(std::uint32_t programme, const Statistics& counts) = 0;
  };

  Subscription(const Notice& first, std::size_t reorder, bool late_join, Listener& listener);
  Subscription(const Subscription&) = delete;
  Subscription& operator=(const Subscription&) = delete;

  // Returns whether it has a key that it did not have.
  bool take_grant(const Notice& grant);
  void take_farewell(const Notice& farewell, const Header& cell, Secret<std::uint8_t> part);
  // As in CellOpener.
  const PublicKey* signer_of(const Segment& cell);
  // Returns whether one of its keys opens the cell.
  bool push(cells::SignedCell& signed_cell);
  void stop_waiting();
  void limit_wait(std::int64_t now);
  // A later grant brings them back.
  void forget_keys() { keys_.clear(); }

  [[nodiscard]] bool has_ended() const { return ended_; }
  std::deque<Delivery>& deliveries() { return deliveries_; }

 private:
  struct Part : cells::PlacedPart {
    std::uint32_t epoch;
  };
  struct EpochKey {
    explicit EpochKey(const Notice& grant) : epoch(grant.epoch), opener(grant.key, grant.signer) {}
    std::uint32_t epoch;
    cells::CellOpener opener;
  };

  void put_in_order(const Header& cell, bool repaired, Secret<std::uint8_t> bytes, std::uint32_t epoch);
  void accept(const Part& part, const Arrival& arrival);
  void pass_counts();

  bool admit_catalogue(const Trailer& trailer) override {
    return listener_.admit_catalogue(programme_, freshness_, trailer);
  }
  bool admit_record(bool early) override { return listener_.admit_record(programme_, freshness_, early); }

  std::uint32_t programme_;
  std::uint32_t joined_;
  bool late_join_;
  Listener& listener_;
  std::list<EpochKey> keys_;
  std::uint32_t epoch_ = joined_;  // of the last part that was read. It never goes back.
  std::uint64_t next_cell_ = 0;    // all before it have been read or given up
  bool begun_ = false;
  bool ended_ = false;
  Statistics counts_;
  cells::PartCounter counter_;
  Sequencer<Part> sequencer_;
  Admission::Freshness freshness_;
  std::deque<Delivery> deliveries_;
  cells::PartReader parts_{deliveries_, this};
};

}  // namespace mkmr::audience
