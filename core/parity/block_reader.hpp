#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <vector>

#include "core/parity/group.hpp"
#include "core/parity/parity_reader.hpp"

namespace mkmr {

// Puts packets back in order and rebuilds lost ones. Blocks pass at once while there is no hole before them.
class BlockReader final : public ParityReader {
 public:
  // It sees each packet that is intact.
  using Observer = std::function<void(const PacketHeader&, Bytes)>;
  explicit BlockReader(Observer observer = {}) : observer_(std::move(observer)) {}

  [[nodiscard]] std::size_t find_start(const std::uint8_t* bytes, std::size_t from, std::size_t end) const override;
  [[nodiscard]] std::size_t find_cut(const std::uint8_t* bytes, std::size_t from, std::size_t end) const override;
  std::size_t read(Bytes bytes, const Sink& sink) override;
  void flush(const Sink& sink) override;
  [[nodiscard]] std::uint64_t rebuilt_blocks() const override { return rebuilt_blocks_; }
  [[nodiscard]] bool has_packets() const override { return clock_ != 0; }

 private:
  struct Open {
    Group group;
    std::size_t lane = 0;
    std::uint64_t number = 0;
    std::uint64_t packets = 0;
    std::uint64_t last_seen = 0;  // by clock_
    std::size_t next = 0;         // the block to pass on
    bool started = false;
    bool given_up = false;

    [[nodiscard]] bool precedes(std::uint64_t other) const { return (number + 1) % kGroupNumbers == other; }
  };

  // Whether a packet's block would be of use. It is called once for each header, and add() then gets the block.
  bool needs(const PacketHeader& header, const Sink& sink);
  void add(const PacketHeader& header, const void* block, int repaired_bits, const Sink& sink);
  Open& open(std::uint64_t number, const Sink& sink);
  bool start(std::size_t position, const Sink& sink);
  void pass_on(const Sink& sink);
  static void pass_on(Open& open, const Sink& sink);
  static void rewind(Open& open, std::size_t index, const Sink& sink);

  Observer observer_;
  std::vector<Open> groups_;  // in the order of their first packets
  std::uint64_t clock_ = 0;   // counts packets
  std::uint64_t rebuilt_blocks_ = 0;
};

}  // namespace mkmr
