#include <algorithm>
#include <utility>

#include "core/base/crypto.hpp"
#include "core/parity/erasure_encoder.hpp"
#include "core/parity/packet.hpp"
#include "core/parity/redundancy.hpp"
#include "mkmr/keyless.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {

class ParityWriter::Impl {
 public:
  Impl(unsigned percent, std::function<void(Bytes)> sink);
  void write(Bytes whole_protected_blocks);
  void close_group();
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

ParityWriter::Impl::Impl(unsigned percent, std::function<void(Bytes)> sink)
    : percent_(percent), sink_(std::move(sink)), data_(kMaxGroupBlocks) {
  if (percent < 1 || percent > 100) {
    throw Error(concat("parity of ", percent, "% is out of range"), "choose from 1 to 100; 30 survives a loss of 5%");
  }
  // A random start keeps the groups of a restarted sender apart from those before.
  random_bytes(mutable_bytes_of(std::span(&group_, 1)));
  group_ %= kGroupNumbers;
}

void ParityWriter::Impl::write(Bytes whole_protected_blocks) {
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

void ParityWriter::Impl::close_group() {
  if (has_open_group()) add_parity(0);
  send();
}

void ParityWriter::Impl::finish() {
  constexpr std::size_t kOutagePackets = divide_up(std::size_t{20} * 1316, kPacketBytes) + 1;
  if (has_open_group()) add_parity(divide_up(kOutagePackets * percent_, 30));
  send();
}

void ParityWriter::Impl::add_packet(const PacketHeader& header, const void* block) {
  if (packets_.size() == packet_bytes_) packets_.resize(packet_bytes_ + kPacketBytes);
  write_packet(header, block, &packets_[packet_bytes_]);
  packet_bytes_ += kPacketBytes;
}

void ParityWriter::Impl::add_parity(std::size_t least_packets) {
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

void ParityWriter::Impl::send() {
  if (packet_bytes_ != 0) sink_({packets_.data(), std::exchange(packet_bytes_, 0)});
}

ParityWriter::ParityWriter(unsigned percent, std::function<void(Bytes)> sink)
    : impl_(std::make_unique<Impl>(percent, std::move(sink))) {}
ParityWriter::~ParityWriter() = default;
void ParityWriter::write(Bytes segments) { impl_->write(segments); }
void ParityWriter::close_group() { impl_->close_group(); }
void ParityWriter::finish() { impl_->finish(); }
bool ParityWriter::has_open_group() const { return impl_->has_open_group(); }

}  // namespace mkmr
