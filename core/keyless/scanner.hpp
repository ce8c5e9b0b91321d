#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <deque>
#include <optional>
#include <vector>

#include "core/parity/block_reader.hpp"
#include "core/wire/segment/segment.hpp"
#include "mkmr/error.hpp"

namespace mkmr {

// Finds and repairs the whole segments in a damaged byte stream, bare or in packets with parity. It needs no key, and
// takes time linear in the length.
class Scanner {
 public:
  // It copies what it is given, so long inputs are best pushed in pieces of this size.
  static constexpr std::size_t kPieceBytes = 65536;

  Scanner() = default;
  // `observer` sees the blocks that come out of packets, also those of segments that are not whole.
  // `packet_observer` sees each packet that is intact.
  using PacketSink = std::function<void(const PacketHeader&, Bytes)>;
  Scanner(ParityReader::Sink observer, PacketSink packet_observer)
      : observer_(std::move(observer)), packet_observer_(std::move(packet_observer)) {}

  void push(Bytes bytes);
  // The next segment that passes WireFormat::check(), or nothing until more bytes come.
  std::optional<Segment> next();
  // Stops waiting for parity, so that next() gives the whole segments behind a hole. For the end of the input, and for
  // silence. More bytes may follow.
  void flush() { flush_wanted_ = true; }
  // Takes back a segment's memory.
  void recycle(Segment segment);

  [[nodiscard]] bool has_parity() const { return packets_.has_packets(); }
  [[nodiscard]] std::uint64_t rebuilt_blocks() const { return packets_.rebuilt_blocks(); }
  // Why the bytes so far held no segment.
  [[nodiscard]] Error explain_nothing_found() const;

 private:
  struct Partial {
    Segment segment;
    std::size_t missing_words = 0;  // 0 between segments
  };

  // Both return false if they need more bytes.
  bool read_mark();
  bool read_other_blocks();
  void read_packet();
  bool read_intact();
  void read_first_block();
  void take_spare(Partial& partial);

  ParityReader::Sink lane_sink();
  void take(const LaneBlock& next);
  void start_segment(Partial& partial, const Block& block, int repaired_bits);
  void count_block(Partial& partial, int repaired_bits);

  std::vector<std::uint8_t> buffer_;
  std::size_t position_ = 0;
  Partial bare_;
  ParityReader packets_;
  ParityReader::Sink observer_;
  PacketSink packet_observer_;
  std::array<Partial, kOpenGroups> lanes_;
  bool flush_wanted_ = false;
  std::deque<Segment> ready_;
  std::vector<Segment> spare_;
  std::uint64_t bytes_seen_ = 0;
  std::uint64_t headers_seen_ = 0;
  std::optional<std::uint32_t> other_version_;
};

}  // namespace mkmr
