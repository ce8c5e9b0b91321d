#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "core/records/elements.hpp"
#include "core/records/fragment.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/support/loss_allowance.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr {

// Puts one recipient's fragments together. They are authentic, but their sender may be hostile.
class Inbox {
 public:
  // Decides what is delivered.
  class Judge {
   public:
    virtual ~Judge() = default;
    virtual bool admit_catalogue(const Trailer& trailer) = 0;
    // `early` is for a record that came before its catalogue.
    virtual bool admit_record(bool early) = 0;
    // For Delivery::timeline.
    [[nodiscard]] virtual std::uint64_t timeline() const = 0;
  };

  // Without a judge, everything is delivered.
  Inbox(Decoder decoder, std::deque<Delivery>& output, Judge* judge = nullptr)
      : decoder_(decoder), output_(output), judge_(judge) {}

  // Drops what is unfinished in the run before.
  void start_run(std::uint64_t run);
  // Takes the recipient's rows of the next segment that arrived.
  void read(std::span<const Element> noisy);
  // At the run's end mark, after which no more of a record can come.
  void end_run() { close_record(); }

 private:
  struct Parts {
    RecordHeader header;
    std::vector<Piece> pieces;
    Secret<Element> noisy;
    [[nodiscard]] std::size_t end() const { return pieces.empty() ? 0 : pieces.back().first + pieces.back().count; }
  };

  [[nodiscard]] const Track* track_of(const RecordHeader& header) const;
  void close_record();
  std::optional<Delivery> assemble(const Parts& parts, const Track& track);
  void deliver(const Parts& parts, const Track& track, bool early);
  void output(Delivery delivery);
  void read_catalogue(const Record& record);

  Decoder decoder_;
  std::deque<Delivery>& output_;
  Judge* judge_;
  LossAllowance allowance_;
  std::uint64_t run_ = 0;
  bool joined_ = false;  // a record's start has been seen in this run
  Parts open_;
  std::deque<Parts> early_;  // records that wait for their catalogue
  std::size_t early_elements_ = 0;
  std::shared_ptr<const std::vector<Track>> tracks_;
  bool announced_ = false;  // the output has had `tracks_`
  std::vector<std::uint64_t> editions_;
};

}  // namespace mkmr
