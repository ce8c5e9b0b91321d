#include <fuzzer/FuzzedDataProvider.h>

#include <cstring>

#include "tests/fuzz/targets.hpp"
#include "tests/parity/support.hpp"

namespace mkmr::test {
namespace {

constexpr std::size_t kSegmentBytes = 9 * kBlockBytes;
constexpr std::size_t kMaxStreamBytes = 300000;

const Buffer& sent() {
  static const Buffer stream = bare_run(12, kSegmentBytes / kBlockBytes);
  return stream;
}

// A group of two codewords, then short ones.
const Buffer& sent_with_parity() {
  static const Buffer stream = [] {
    Buffer packets;
    ParityWriter writer(10, [&](Bytes bytes) { append(packets, bytes); });
    for (std::size_t block = 0; block * kBlockBytes < sent().size(); ++block) {
      writer.write(Bytes(sent()).subspan(block * kBlockBytes, kBlockBytes));
      if (block >= 82 && block % 5 == 2) writer.close_group();
    }
    return packets;
  }();
  return stream;
}

// Alters the next packet's header or block, and makes both CRCs right again.
void forge_packet(FuzzedDataProvider& edits, Buffer& stream, std::size_t at) {
  for (; at + kPacketBytes <= stream.size(); ++at) {
    auto header = is_sync(&stream[at]) ? PacketHeader::parse(&stream[at]) : std::nullopt;
    if (!header) continue;
    Block block;
    std::memcpy(block.data(), &stream[at + kPacketHeaderBytes], kBlockBytes);
    const auto fields = edits.ConsumeIntegral<std::uint8_t>();
    if ((fields & 1) != 0) header->group += edits.ConsumeIntegral<std::int8_t>();
    if ((fields & 2) != 0) header->data_count = edits.ConsumeIntegralInRange(0, 641);
    if ((fields & 4) != 0) header->parity_count = edits.ConsumeIntegral<std::uint8_t>();
    if ((fields & 8) != 0) header->index = header->data_count + edits.ConsumeIntegralInRange(0, 1500);
    if ((fields & 16) != 0) block[edits.ConsumeIntegralInRange(0, 127)] ^= edits.ConsumeIntegral<std::uint8_t>();
    if ((fields & 32) != 0) stream.insert(stream.begin() + static_cast<std::ptrdiff_t>(at), kPacketBytes, 0);
    return write_packet(*header, block.data(), &stream[at]);
  }
}

// Alters a bare block, and makes its repair code right again.
void forge_block(FuzzedDataProvider& edits, std::uint8_t* bytes) {
  Block block;
  std::memcpy(block.data(), bytes, kBlockBytes);
  block[edits.ConsumeIntegralInRange(0, 31)] ^= edits.ConsumeIntegral<std::uint8_t>();
  kernels().take_spare_bits(block.data());
  protect_block(block.data());
  std::memcpy(bytes, block.data(), kBlockBytes);
}

Buffer edited(Buffer stream, FuzzedDataProvider& edits) {
  while (stream.size() >= kPacketBytes && stream.size() < kMaxStreamBytes) {
    const auto kind = edits.ConsumeIntegralInRange(0, 7);
    if (kind == 0) break;
    const std::size_t unit = edits.PickValueInArray({std::size_t{1}, kBlockBytes, kPacketBytes});
    const std::size_t at = edits.ConsumeIntegralInRange<std::size_t>(0, stream.size() - kPacketBytes) / unit * unit;
    const std::size_t size = std::min(stream.size() - at, unit * edits.ConsumeIntegral<std::uint8_t>());
    if (kind == 1) stream = without(std::move(stream), at, size);
    if (kind == 2) {
      const Buffer copy(&stream[at], &stream[at] + size);
      stream.insert(stream.begin() + edits.ConsumeIntegralInRange<std::ptrdiff_t>(0, std::ssize(stream)), copy.begin(),
                    copy.end());
    }
    if (kind == 3) {
      for (std::size_t i = 0; i < size % 16; ++i) stream[at + i] ^= 1;
    }
    if (kind == 4) forge_block(edits, &stream[at]);
    if (kind >= 5) forge_packet(edits, stream, at);
  }
  return stream;
}

// The tags are left out, since only a key can tell that they were altered.
void require_sent(Bytes segments) {
  require(segments.size() % kSegmentBytes == 0);
  for (; !segments.empty(); segments = segments.subspan(kSegmentBytes)) {
    const std::uint64_t sequence = parse_segment(segments.first(kSegmentBytes)).header().sequence;
    require(sequence < sent().size() / kSegmentBytes);
    require(std::memcmp(&segments[kBlockBytes], &sent()[sequence * kSegmentBytes + kBlockBytes],
                        kSegmentBytes - kBlockBytes) == 0);
  }
}

}  // namespace

// Whatever comes out was sent, and does not depend on how the bytes are cut.
void packets(Bytes input) {
  FuzzedDataProvider edits(input.data(), input.size());
  const std::size_t piece = edits.ConsumeIntegralInRange(100, 3000);
  const Buffer stream = edited(sent_with_parity(), edits);
  const Buffer found = scan(stream, piece).bare;
  require_sent(found);
  require(found == scan(stream, kMaxStreamBytes).bare);

  Scanned interrupted;
  interrupted.push(Bytes(stream).first(stream.size() * piece / 3000));
  interrupted.flush();
  interrupted.push(Bytes(stream).subspan(stream.size() * piece / 3000));
  require_sent(interrupted.bare);
}

void merger(Bytes input) {
  FuzzedDataProvider edits(input.data(), input.size());
  std::vector<Buffer> recordings;
  while (recordings.size() < 3 && edits.remaining_bytes() > 0) {
    recordings.push_back(edited(edits.ConsumeBool() ? sent() : sent_with_parity(), edits));
  }
  require_sent(Merged(recordings).bare);
}

}  // namespace mkmr::test
