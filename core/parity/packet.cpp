#include "core/parity/packet.hpp"

#include <algorithm>
#include <vector>

#include "core/parity/erasure_code.hpp"

#include "core/base/crc.hpp"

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
  // Its bits in the 64 that hold it.
  [[nodiscard]] std::uint64_t placed(std::uint64_t value) const { return value << 8 * (at % 8); }
};
constexpr Field kGroup{0, 7}, kParityCount{7, 1}, kIndex{8, 2}, kDataCount{10, 2}, kBlockCrc{12, 4}, kHeaderCrc{16, 4};

#ifdef __x86_64__
__attribute__((target("sse4.2"))) std::uint32_t crc32c_of_two(std::uint64_t first, std::uint64_t second) {
  return ~__builtin_ia32_crc32di(__builtin_ia32_crc32di(~0U, first), second);
}
#endif

// ISA-L takes about as long for these 16 bytes as for a whole block.
std::uint32_t header_crc(std::uint64_t first, std::uint64_t second) {
#ifdef __x86_64__
  if (MKMR_CPU_HAS("sse4.2")) return crc32c_of_two(first, second);
#endif
  return crc32c(std::array{first, second}.data(), kHeaderCrc.at);
}

std::uint32_t syndrome_of(const Fields& fields) {
  return header_crc(Field{0, 8}.get(fields), Field{8, 8}.get(fields)) ^ kHeaderCrc.get(fields);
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
  const auto count = [&](const auto& field) { return static_cast<std::size_t>(field.get(fields)); };
  const PacketHeader header{kGroup.get(fields), count(kIndex), count(kDataCount), count(kParityCount),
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
  const std::uint64_t first = kGroup.placed(header.group % kGroupNumbers) | kParityCount.placed(header.parity_count);
  const std::uint64_t second =
      kIndex.placed(header.index) | kDataCount.placed(header.data_count) | kBlockCrc.placed(crc32c(block, kBlockBytes));
  const auto append = [&](auto value) {
    std::memcpy(packet, &value, sizeof value);
    packet += sizeof value;
  };
  append(kSync);
  append(first);
  append(second);
  append(header_crc(first, second));
  std::memcpy(packet, block, kBlockBytes);
}

}  // namespace mkmr
