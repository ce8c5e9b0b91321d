#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <vector>

#include "core/parity/parity_reader.hpp"
#include "core/wire/segment/segment.hpp"
#include "mkmr/error.hpp"

namespace mkmr {

// Finds and repairs the whole segments in a damaged byte stream, bare or in packets with parity. It needs no key, and
// takes time linear in the length.
class Scanner {
 public:
  // With the reader of the code that mkmr sends.
  Scanner();
  // `observer` sees the blocks that come out of packets, also those of segments that are not whole.
  explicit Scanner(std::unique_ptr<ParityReader> parity, ParityReader::Sink observer = {})
      : parity_(std::move(parity)), observer_(std::move(observer)) {}

  // Copies the bytes, for next().
  void push(Bytes bytes);
  // The same as push() and all calls of next(), but it reads all but the edges of the bytes where they are. It
  // reuses the memory of whatever `take` leaves of a segment.
  void scan(Bytes bytes, const std::function<void(Segment&)>& take);
  // The next segment that passes WireFormat::check(), or nothing until more bytes come.
  std::optional<Segment> next();
  // Stops waiting for parity, so that next() gives the whole segments behind a hole. For the end of the input, and for
  // silence. More bytes may follow.
  void flush() { flush_wanted_ = true; }
  // Takes back a segment's memory.
  void recycle(Segment segment);

  [[nodiscard]] bool has_parity() const { return parity_->has_packets(); }
  [[nodiscard]] std::uint64_t rebuilt_blocks() const { return parity_->rebuilt_blocks(); }
  // Why the bytes so far held no segment.
  [[nodiscard]] Error explain_nothing_found() const;

 private:
  struct Partial {
    Segment segment;
    std::size_t missing_words = 0;  // 0 between segments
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
  ParityReader::Sink observer_;
  std::array<Partial, kOpenGroups> lanes_;
  bool flush_wanted_ = false;
  std::deque<Segment> ready_;
  std::vector<Segment> spare_;
  std::uint64_t bytes_seen_ = 0;
  std::uint64_t headers_seen_ = 0;
  std::optional<std::uint32_t> other_version_;
};

}  // namespace mkmr
