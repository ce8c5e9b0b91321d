#include "core/parity/parity_writer.hpp"

#include <algorithm>
#include <utility>

#include "core/base/crypto.hpp"
#include "core/base/text.hpp"
#include "core/parity/redundancy.hpp"
#include "mkmr/error.hpp"

namespace mkmr {

ParityWriter::ParityWriter(unsigned percent, std::function<void(Bytes)> sink)
    : percent_(percent), sink_(std::move(sink)), data_(kMaxGroupBlocks) {
  if (percent < 1 || percent > 100) {
    throw Error(concat("parity of ", percent, "% is out of range"), "choose from 1 to 100; 30 survives a loss of 5%");
  }
  // A random start keeps the groups of a restarted sender apart from those before.
  random_bytes(mutable_bytes_of(std::span(&group_, 1)));
  group_ %= kGroupNumbers;
}

void ParityWriter::write(Bytes whole_protected_blocks) {
  if (whole_protected_blocks.size() % kBlockBytes != 0) {
    throw Error(concat("parity needs whole blocks of ", kBlockBytes, " bytes"), "write whole segments");
  }
  for (std::size_t at = 0; at < whole_protected_blocks.size(); at += kBlockBytes) {
    add_packet({group_, count_}, &whole_protected_blocks[at]);
    to_shard(&whole_protected_blocks[at], data_[count_]);
    if (++count_ == kMaxGroupBlocks) add_parity(0);
  }
  send();
}

void ParityWriter::close_group() {
  if (has_open_group()) add_parity(0);
  send();
}

void ParityWriter::finish() {
  constexpr std::size_t kOutagePackets = divide_up(std::size_t{20} * 1316, kPacketBytes) + 1;
  if (has_open_group()) add_parity(divide_up(kOutagePackets * percent_, 30));
  send();
}

void ParityWriter::add_packet(const PacketHeader& header, const void* block) {
  if (packets_.size() == packet_bytes_) packets_.resize(packet_bytes_ + kPacketBytes);
  write_packet(header, block, &packets_[packet_bytes_]);
  packet_bytes_ += kPacketBytes;
}

void ParityWriter::add_parity(std::size_t least_packets) {
  const GroupLayout layout{count_};
  const std::size_t depth = layout.depth();
  if (parity_shards_[count_] == 0) parity_shards_[count_] = parity_shards_for(count_, percent_);
  const std::size_t rows =
      std::clamp<std::size_t>(divide_up(least_packets, depth), parity_shards_[count_], kMaxParityShards);

  const std::span data = std::span(data_).first(round_up(count_, depth));
  std::fill(data.data() + count_, data.data() + data.size(), Shard{});
  parity_.resize(rows * depth);
  encoder_.encode(data, depth, parity_);
  for (std::size_t index = count_; index < count_ + parity_.size(); ++index) {
    Block block;
    to_block(parity_[layout.parity_row(index) * depth + index % depth], block);
    protect_block(block.data());
    add_packet({group_, index, count_, rows}, block.data());
  }
  group_ = (group_ + 1) % kGroupNumbers;
  count_ = 0;
}

void ParityWriter::send() {
  if (packet_bytes_ != 0) sink_({packets_.data(), std::exchange(packet_bytes_, 0)});
}

}  // namespace mkmr
