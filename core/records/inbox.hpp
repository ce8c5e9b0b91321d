#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "core/records/fragment.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/support/loss_allowance.hpp"

namespace mkmr {

// A record's memory has this much room after it, so that a decoder's padding needs no copy.
inline constexpr std::size_t kRoomAfterRecord = 64;

// What a wire format has gathered of one record.
class GatheredRecord {
 public:
  virtual ~GatheredRecord() = default;
  [[nodiscard]] virtual std::size_t memory() const = 0;
  // Moves the bytes to `data`, and returns their gaps. Empty if they do not suit the track, or too many are missing.
  virtual std::optional<std::vector<Gap>> assemble(const Track& track, LossAllowance& allowance,
                                                   std::vector<std::uint8_t>& data) = 0;

  RecordHeader header;
};

// Reads one recipient's catalogues, and delivers their records. They are authentic, but their sender may be hostile.
class Inbox {
 public:
  // Decides what is delivered.
  class Judge {
   public:
    virtual ~Judge() = default;
    virtual bool admit_catalogue(const Trailer& trailer) = 0;
    // `early` is for a record that came before its catalogue.
    virtual bool admit_record(bool early) = 0;
    // Gives it its timeline and its run's name.
    virtual void stamp(Delivery& /*delivery*/) const {}
  };

  // Without a judge, everything is delivered.
  Inbox(std::deque<Delivery>& output, Judge* judge) : output_(output), judge_(judge) {}

  void start_run(std::uint64_t run);
  void count_received(std::size_t bytes) { allowance_.earn(bytes); }
  // Null while no catalogue lists the record's edition.
  [[nodiscard]] const Track* track_of(const RecordHeader& header) const;
  // Takes a record of which no more can come. It keeps one that has to wait, and leaves any other for its memory.
  template <class Gathered>
  void close(Gathered& record) {
    if (!take_now(record)) keep(std::make_unique<Gathered>(std::move(record)));
  }

 private:
  bool take_now(GatheredRecord& record);
  void keep(std::unique_ptr<GatheredRecord> record);
  std::optional<Delivery> assemble(GatheredRecord& gathered, const Track& track);
  void deliver(GatheredRecord& record, const Track& track, bool early);
  void output(Delivery delivery);
  void read_catalogue(const Record& record);

  std::deque<Delivery>& output_;
  Judge* judge_;
  LossAllowance allowance_;
  std::uint64_t run_ = 0;
  std::deque<std::unique_ptr<GatheredRecord>> early_;  // these wait for their catalogue
  std::size_t early_bytes_ = 0;
  std::shared_ptr<const std::vector<Track>> tracks_;
  bool announced_ = false;  // the output has had `tracks_`
  std::vector<std::uint64_t> editions_;
};

}  // namespace mkmr
