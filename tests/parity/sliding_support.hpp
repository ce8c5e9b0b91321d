#pragma once

// Broadcasts with parity cells, as lists of datagrams.

#include <set>

#include "core/parity/sliding/parity_cell.hpp"
#include "tests/core/cells.hpp"
#include "tests/parity/support.hpp"

namespace mkmr::test {

using Cells = std::vector<Buffer>;

// Of about so many cells.
inline std::unique_ptr<Broadcast> cell_broadcast(std::size_t cells) {
  auto broadcast = std::make_unique<Broadcast>(1, EncryptorOptions{Profile::kAir});
  broadcast->encryptor.add_track(0, {"track"});
  std::mt19937_64 random(cells);
  for (std::size_t sent = 0; sent < cells; sent += 10) broadcast->write(0, {random_buffer(8700, random)});
  broadcast->encryptor.finish();
  return broadcast;
}

inline Packets packets_of(Bytes cell) { return {cell, kCellBytes, true, true}; }

inline PacketSink collect_in(Cells& cells) {
  return [&cells](const Packets& packets) {
    packets.for_each([&](Bytes cell) { cells.emplace_back(cell.begin(), cell.end()); });
  };
}

inline Cells with_parity_cells(const Cells& data, unsigned percent = 30) {
  Cells all;
  ParityStage stage({percent}, collect_in(all));
  for (const Buffer& cell : data) stage.write(packets_of(cell));
  stage.finish();
  return all;
}

// Empty for a data cell.
inline std::optional<sliding::ParityCell> parity_in(Bytes cell) {
  std::array<std::uint32_t, cells::kCellWords> words;
  std::memcpy(words.data(), cell.data(), kCellBytes);
  for (std::uint32_t& word : words) word &= kModulus;
  return cells::read_header(words.data()) ? std::nullopt : sliding::ParityCell::read(words);
}

inline Buffer cell_with(const sliding::ParityCell& parity) {
  std::array<std::uint32_t, cells::kCellWords> words;
  parity.write(words);
  return {bytes_of(words).begin(), bytes_of(words).end()};
}

// Whether each data cell among those that arrived is in the stream.
inline bool keeps_data_of(const Cells& arrived, Bytes stream) {
  std::set<std::string_view> found;
  for (; !stream.empty(); stream = stream.subspan(kCellBytes)) found.insert(text_of(stream.first(kCellBytes)));
  return std::ranges::all_of(arrived, [&](const Buffer& cell) {
    return cell.size() != kCellBytes || (cell[18] & 6) == 6 || found.contains(text_of(cell));
  });
}

}  // namespace mkmr::test
