#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "core/parity/erasure_encoder.hpp"
#include "core/parity/packet.hpp"

namespace mkmr {

// Wraps a stream's blocks in packets, and adds parity packets after each group of them. It needs no key.
class ParityWriter {
 public:
  // `percent` is from 1 to 100. The sink gets whole packets.
  ParityWriter(unsigned percent, std::function<void(Bytes)> sink);

  // The data goes to the sink at once, with the parity of each group that it fills.
  void write(Bytes whole_protected_blocks);
  // Sends the parity of the blocks so far.
  void close_group();
  // The same for the last group of a file, which also gets enough to bridge an outage: 20 datagrams at 30 percent.
  void finish();
  [[nodiscard]] bool has_open_group() const { return count_ != 0; }

 private:
  void add_packet(const PacketHeader& header, const void* block);
  void add_parity(std::size_t least_packets);
  void send();

  unsigned percent_;
  std::function<void(Bytes)> sink_;
  std::uint64_t group_ = 0;
  std::size_t count_ = 0;
  std::vector<Shard> data_;
  std::vector<Shard> parity_;
  std::array<std::uint8_t, kMaxGroupBlocks + 1> parity_shards_{};  // by data count; 0 until it is worked out
  ErasureEncoder encoder_;
  std::vector<std::uint8_t> packets_;
  std::size_t packet_bytes_ = 0;
};

}  // namespace mkmr
