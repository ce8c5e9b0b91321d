#include <algorithm>
#include <utility>

#include "core/base/crypto.hpp"
#include "core/parity/erasure_encoder.hpp"
#include "core/parity/packet.hpp"
#include "core/parity/parity_encoder.hpp"
#include "core/parity/redundancy.hpp"
#include "mkmr/error.hpp"
#include "mkmr/record.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {

namespace {

class BlockWriter : public ParityEncoder {
 public:
  BlockWriter(unsigned percent, double max_delay, PacketSink sink);

  void write(const Packets& segments, const Moment& moment) override;
  bool poll(const Moment& moment) override;
  void settle() override { add_parity(0); }
  void finish() override;
  [[nodiscard]] bool owes_parity() const override { return count_ != 0; }

 private:
  void add_packet(const PacketHeader& header, const void* block);
  void add_parity(std::size_t least_packets);
  void send_group();

  unsigned percent_;
  double max_delay_;
  PacketSink sink_;
  double owed_since_ = 0;
  double last_write_ = 0;
  std::optional<double> last_poll_;
  double gap_ = 0;  // between polls
  bool has_cells_ = false;
  std::uint64_t group_ = 0;
  std::size_t count_ = 0;
  std::vector<Shard> data_;
  std::vector<Shard> parity_;
  std::array<std::uint8_t, kMaxGroupBlocks + 1> parity_shards_{};  // by data count; 0 until it is worked out
  ErasureEncoder encoder_;
  std::vector<std::uint8_t> packets_;
  std::size_t packet_bytes_ = 0;
};

BlockWriter::BlockWriter(unsigned percent, double max_delay, PacketSink sink)
    : percent_(percent), max_delay_(max_delay), sink_(std::move(sink)), data_(kMaxGroupBlocks) {
  // A random start keeps the groups of a restarted sender apart from those before.
  random_bytes(mutable_bytes_of(std::span(&group_, 1)));
  group_ %= kGroupNumbers;
}

void BlockWriter::write(const Packets& segments, const Moment& moment) {
  if (segments.bytes.size() % kBlockBytes != 0) {
    throw Error(concat("parity needs whole blocks of ", kBlockBytes, " bytes"), "write whole segments");
  }
  last_write_ = moment.now;
  last_poll_ = last_poll_.value_or(moment.now);
  if (!owes_parity()) owed_since_ = moment.now;
  has_cells_ = segments.end_datagrams;
  for (std::size_t at = 0; at < segments.bytes.size(); at += kBlockBytes) {
    add_packet({group_, count_}, &segments.bytes[at]);
    to_shard(&segments.bytes[at], data_[count_]);
    if (++count_ == kMaxGroupBlocks) add_parity(0);
  }
  send_group();
}

bool BlockWriter::poll(const Moment& moment) {
  constexpr double kLongestSilence = 0.1;  // a little later, a receiver stops waiting
  const double now = moment.now;
  gap_ = std::max(0.9 * gap_, std::min(now - last_poll_.value_or(now), max_delay_));
  last_poll_ = now;
  if (!owes_parity() || (now - owed_since_ + gap_ < max_delay_ && now - last_write_ + gap_ < kLongestSilence))
    return false;
  settle();
  return true;
}

void BlockWriter::finish() {
  constexpr std::size_t kOutagePackets = divide_up(std::size_t{20} * 1316, kPacketBytes) + 1;
  add_parity(divide_up(kOutagePackets * percent_, 30));
}

void BlockWriter::add_packet(const PacketHeader& header, const void* block) {
  if (packets_.size() == packet_bytes_) packets_.resize(packet_bytes_ + kPacketBytes);
  write_packet(header, block, &packets_[packet_bytes_]);
  packet_bytes_ += kPacketBytes;
}

void BlockWriter::add_parity(std::size_t least_packets) {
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
  send_group();
}

// The two packets of a cell share a datagram, and so does each pair of their parity.
void BlockWriter::send_group() {
  const Bytes bytes(packets_.data(), std::exchange(packet_bytes_, 0));
  if (!bytes.empty())
    sink_({bytes, has_cells_ ? kCellBytes / kBlockBytes * kPacketBytes : bytes.size(), false, has_cells_});
}

}  // namespace

std::unique_ptr<ParityEncoder> block_encoder(unsigned percent, double max_delay, PacketSink sink) {
  return std::make_unique<BlockWriter>(percent, max_delay, std::move(sink));
}

}  // namespace mkmr
