#include "core/parity/packet.hpp"

#include <isa-l/crc.h>

#include <algorithm>
#include <vector>

#include "core/parity/erasure_code.hpp"

namespace mkmr {
namespace {

// What follows the sync word. The last four bytes are the CRC of the others.
using Fields = std::array<std::uint8_t, kPacketHeaderBytes - sizeof kSync>;
constexpr std::size_t kFieldBits = 8 * sizeof(Fields);

struct Field {
  std::size_t at;
  std::size_t size;

  [[nodiscard]] std::uint64_t get(const Fields& fields) const {
    std::uint64_t value = 0;
    std::memcpy(&value, &fields[at], size);
    return value;
  }
  void put(std::uint64_t value, Fields& fields) const { std::memcpy(&fields[at], &value, size); }
};
constexpr Field kGroup{0, 7}, kParityCount{7, 1}, kIndex{8, 2}, kDataCount{10, 2}, kBlockCrc{12, 4}, kHeaderCrc{16, 4};

std::uint32_t crc32c(const void* bytes, std::size_t size) {
  return ~crc32_iscsi(static_cast<unsigned char*>(const_cast<void*>(bytes)), static_cast<int>(size), ~0U);
}

std::uint32_t syndrome_of(const Fields& fields) {
  return crc32c(fields.data(), kHeaderCrc.at) ^ kHeaderCrc.get(fields);
}

// One wrong bit if both places are the same.
struct Fault {
  std::uint32_t syndrome;
  std::uint8_t first;
  std::uint8_t second;

  void flip(Fields& fields) const {
    fields[first / 8] ^= 1U << first % 8;
    if (second != first) fields[second / 8] ^= 1U << second % 8;
  }
  bool operator<(const Fault& other) const { return syndrome < other.syndrome; }
};

// CRC-32C has a distance of at least 6 at this length, so their syndromes all differ.
std::vector<Fault> all_faults() {
  std::vector<Fault> faults;
  for (std::size_t first = 0; first < kFieldBits; ++first) {
    for (std::size_t second = first; second < kFieldBits; ++second) {
      Fault fault{0, static_cast<std::uint8_t>(first), static_cast<std::uint8_t>(second)};
      Fields fields{};
      fault.flip(fields);
      fault.syndrome = syndrome_of(fields) ^ syndrome_of({});
      faults.push_back(fault);
    }
  }
  std::sort(faults.begin(), faults.end());
  return faults;
}

bool correct(Fields& fields) {
  const std::uint32_t syndrome = syndrome_of(fields);
  if (syndrome == 0) return true;
  static const std::vector<Fault> faults = all_faults();
  const auto fault = std::lower_bound(faults.begin(), faults.end(), Fault{syndrome, 0, 0});
  if (fault == faults.end() || fault->syndrome != syndrome) return false;
  fault->flip(fields);
  return true;
}

bool keeps_limits(const PacketHeader& header) {
  if (!header.is_parity()) return header.parity_count == 0 && header.index < kMaxGroupBlocks;
  return header.data_count <= kMaxGroupBlocks && header.parity_count <= kMaxParityShards &&
         header.index >= header.data_count &&
         header.index < header.data_count + header.parity_count * GroupLayout{header.data_count}.depth();
}

}  // namespace

std::optional<PacketHeader> PacketHeader::parse(const std::uint8_t* bytes) {
  Fields fields;
  std::memcpy(fields.data(), bytes + sizeof kSync, fields.size());
  if (!is_sync(bytes) || !correct(fields)) return std::nullopt;
  const PacketHeader header{kGroup.get(fields), kIndex.get(fields), kDataCount.get(fields), kParityCount.get(fields),
                            static_cast<std::uint32_t>(kBlockCrc.get(fields))};
  return keeps_limits(header) ? std::optional(header) : std::nullopt;
}

bool PacketHeader::matches(const void* block) const { return crc32c(block, kBlockBytes) == block_crc; }

std::optional<int> PacketHeader::mend(Block& block) const {
  const auto errors = repair_block(block.data());
  if (!errors) return std::nullopt;
  protect_block(block.data());
  return matches(block.data()) ? errors : std::nullopt;
}

void write_packet(const PacketHeader& header, const void* block, std::uint8_t* packet) {
  Fields fields{};
  kGroup.put(header.group, fields);
  kParityCount.put(header.parity_count, fields);
  kIndex.put(header.index, fields);
  kDataCount.put(header.data_count, fields);
  kBlockCrc.put(crc32c(block, kBlockBytes), fields);
  kHeaderCrc.put(crc32c(fields.data(), kHeaderCrc.at), fields);
  std::memcpy(packet, &kSync, sizeof kSync);
  std::memcpy(packet + sizeof kSync, fields.data(), fields.size());
  std::memcpy(packet + kPacketHeaderBytes, block, kBlockBytes);
}

}  // namespace mkmr
