#pragma once

#include <span>

#include "core/records/elements.hpp"
#include "core/records/inbox.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr::rows {

// Puts the fragments in one recipient's slices together.
class SliceReader {
 public:
  SliceReader(Decoder decoder, std::deque<Delivery>& output, Inbox::Judge* judge = nullptr) : inbox_(output, judge) {
    open_.decoder = decoder;
  }

  // Drops what is unfinished in the run before.
  void start_run(std::uint64_t run);
  // Takes the recipient's rows of the next segment that arrived.
  void read(std::span<const Element> noisy);
  // At the run's end mark, after which no more of a record can come.
  void end_run() { close_record(); }

 private:
  struct Elements : GatheredRecord {
    [[nodiscard]] std::size_t memory() const override { return bytes_of(noisy).size(); }
    std::optional<std::vector<Gap>> assemble(const Track& track, LossAllowance& allowance,
                                             std::vector<std::uint8_t>& data) override;
    [[nodiscard]] std::size_t end() const { return pieces.empty() ? 0 : pieces.back().first + pieces.back().count; }
    void clear();

    Decoder decoder = Decoder::kExact;
    std::vector<Piece> pieces;
    Secret<Element> noisy;
  };

  void close_record();

  Inbox inbox_;
  bool joined_ = false;  // a record's start has been seen in this run
  Elements open_;
};

}  // namespace mkmr::rows
