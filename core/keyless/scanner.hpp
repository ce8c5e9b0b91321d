#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "core/parity/parity_reader.hpp"
#include "core/parity/sliding/sliding_reader.hpp"
#include "core/wire/segment/segment.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/error.hpp"

namespace mkmr {

// Finds and repairs the whole segments in a damaged byte stream, and uses the parity of either code. It needs no key,
// and takes time linear in the length.
class Scanner {
 public:
  struct Observers {
    ParityReader::Sink blocks = {};  // that come out of packets, also those of segments that are not whole
    std::function<void(const sliding::ParityCell&)> parity_cells = {};
  };

  // `parity_wait` is the seconds that cells may be held behind a gap which parity cells may still mend.
  explicit Scanner(double parity_wait = HUGE_VAL);
  Scanner(std::unique_ptr<ParityReader> packets, double parity_wait, Observers observers)
      : parity_(std::move(packets)), observers_(std::move(observers)), sliding_(parity_wait) {}

  // In microseconds, before the bytes that have come since the last call.
  void set_time(std::int64_t now) { sliding_.set_time(static_cast<double>(now) / 1e6); }

  // Copies the bytes, for next().
  void push(Bytes bytes);
  // The same as push() and all calls of next(), but it reads all but the edges of the bytes where they are. It
  // reuses the memory of whatever `take` leaves of a segment.
  void scan(Bytes bytes, const std::function<void(Segment&)>& take);
  // The next segment that passes WireFormat::check(), or nothing until more bytes come.
  std::optional<Segment> next();
  // Stops waiting for parity, so that next() gives the whole segments behind a hole. For the end of the input, and for
  // silence. More bytes may follow.
  void flush() { flush_wanted_ = gives_up_ = true; }
  // The same, but a gap that parity cells may still mend keeps the rest of its wait.
  void idle() { flush_wanted_ = true; }
  [[nodiscard]] bool awaits_parity_cells() const { return sliding_.is_holding(); }
  // Takes back a segment's memory.
  void recycle(Segment segment);

  [[nodiscard]] bool has_packets() const { return parity_->has_packets(); }
  // Empty until a parity cell has come.
  [[nodiscard]] std::optional<unsigned> sliding_percent() const { return sliding_.percent(); }
  // Sets what the statistics say of parity.
  void count_parity(Statistics& statistics) const;
  // Why the bytes so far held no segment.
  [[nodiscard]] Error explain_nothing_found() const;

 private:
  struct Partial {
    Segment segment;
    std::size_t missing_words = 0;  // 0 between segments
    bool is_parity_cell = false;
  };

  [[nodiscard]] Bytes input() const { return lent_.empty() ? Bytes(buffer_) : lent_; }
  // Both return false if they need more bytes.
  bool read_mark();
  bool read_other_blocks();
  bool read_intact();
  void read_first_block();
  void take_spare(Partial& partial);

  ParityReader::Sink lane_sink();
  void take(const LaneBlock& next);
  void start_segment(Partial& partial, const Block& block, int repaired_bits);
  void count_block(Partial& partial, int repaired_bits);

  std::vector<std::uint8_t> buffer_;
  Bytes lent_;  // in its place, during scan()
  std::size_t position_ = 0;
  Partial bare_;
  std::unique_ptr<ParityReader> parity_;
  Observers observers_;
  sliding::SlidingReader sliding_;  // every segment leaves through it
  std::array<Partial, kOpenGroups> lanes_;
  bool flush_wanted_ = false;
  bool gives_up_ = false;
  std::vector<Segment> spare_;
  std::uint64_t bytes_seen_ = 0;
  std::uint64_t headers_seen_ = 0;
  std::optional<std::uint32_t> other_version_;
};

}  // namespace mkmr
