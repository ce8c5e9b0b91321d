#pragma once

#include "core/records/elements.hpp"
#include "core/records/inbox.hpp"

namespace mkmr::cells {

// Puts the fragments in one owner's parts together.
class PartReader {
 public:
  PartReader(std::deque<Delivery>& output, Inbox::Judge* judge) : inbox_(output, judge) {}

  // Drops what is unfinished in the run before.
  void start_run(std::uint64_t run);
  // Takes the next part that arrived. An end mark closes the open record.
  void read(Bytes part);

 private:
  struct Pieces : GatheredRecord {
    [[nodiscard]] std::size_t memory() const override { return bytes.capacity(); }
    std::optional<std::vector<Gap>> assemble(const Track& track, LossAllowance& allowance,
                                             std::vector<std::uint8_t>& data) override;
    [[nodiscard]] std::size_t end() const { return pieces.empty() ? 0 : pieces.back().first + pieces.back().count; }

    std::optional<std::uint32_t> first_part;  // its count
    std::vector<Piece> pieces;
    std::vector<std::uint8_t> bytes;  // of the pieces, one after another
  };

  bool read_fragment(std::uint32_t count, Bytes& rest);
  void close_record();

  Inbox inbox_;
  bool joined_ = false;
  Pieces open_;
};

}  // namespace mkmr::cells
