#pragma once

// One block with a header that gives its group and place. docs/reference/format.md gives the layout.

#include <array>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <optional>

#include "core/wire/segment/repair.hpp"

namespace mkmr {

inline constexpr std::uint32_t kSync = 0x9ae51cb7;
inline constexpr std::size_t kPacketHeaderBytes = 24;
inline constexpr std::size_t kPacketBytes = kPacketHeaderBytes + kBlockBytes;
inline constexpr std::uint64_t kGroupNumbers = std::uint64_t{1} << 56;

// Allows two wrong bits.
inline bool is_sync(const std::uint8_t* bytes) {
  std::uint32_t difference = 0;
  std::memcpy(&difference, bytes, sizeof difference);
  difference ^= kSync;
  difference &= difference - 1;
  return (difference & (difference - 1)) == 0;
}

struct PacketHeader {
  std::uint64_t group = 0;
  std::size_t index = 0;         // data packets come first, and parity packets count on from them
  std::size_t data_count = 0;    // of the group; 0 in a data packet
  std::size_t parity_count = 0;  // of each codeword; 0 in a data packet
  std::uint32_t block_crc = 0;

  // Corrects two wrong bits. Empty if there are more, or if a field breaks a limit.
  static std::optional<PacketHeader> parse(const std::uint8_t* bytes);

  [[nodiscard]] bool is_parity() const { return data_count != 0; }
  [[nodiscard]] bool matches(const void* block) const;
  // Corrects a block that does not match. Returns the number of wrong bits, or nothing if it still does not.
  std::optional<int> mend(Block& block) const;
};

// Works out the block's CRC itself.
void write_packet(const PacketHeader& header, const void* block, std::uint8_t* packet);

}  // namespace mkmr
