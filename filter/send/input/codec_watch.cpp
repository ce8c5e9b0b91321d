#include "filter/send/input/codec_watch.hpp"

#include <algorithm>

extern "C" {
#include <libavutil/crc.h>
#include <libavutil/intreadwrite.h>
}

#include "filter/transport/io/framing.hpp"

namespace mkmr::media {

std::size_t CodecWatch::scan(Bytes bytes) {
  const std::size_t held = unscanned_.size();
  unscanned_.insert(unscanned_.end(), bytes.begin(), bytes.end());
  std::size_t at = 0;
  for (; at + kTsPacketBytes <= unscanned_.size(); ++at) {
    if (unscanned_[at] == kTsSync && changes_a_codec(Bytes(unscanned_).subspan(at, kTsPacketBytes)))
      return at - std::min(at, held);
  }
  unscanned_.erase(unscanned_.begin(), unscanned_.begin() + static_cast<std::ptrdiff_t>(at));
  return bytes.size();
}

// ISO 13818-1, 2.4.4.8: a program map, here one that fits a packet. Its CRC tells it from other bytes.
bool CodecWatch::changes_a_codec(Bytes packet) {
  constexpr std::size_t kFixedBytes = 12;
  constexpr std::size_t kEntryBytes = 5;
  constexpr std::size_t kCrcBytes = 4;
  std::size_t start = (packet[3] & 0x20) != 0 ? 5 + packet[4] : 4;
  if ((packet[1] & 0x40) == 0 || start >= packet.size()) return false;
  start += 1 + packet[start];
  if (start + kFixedBytes > packet.size()) return false;
  const std::uint8_t* table = &packet[start];
  const auto length_at = [table](std::size_t at) -> std::size_t { return AV_RB16(table + at) & 0xfff; };
  const std::size_t size = 3 + length_at(1);
  if (table[0] != 2 || start + size > packet.size() ||
      av_crc(av_crc_get_table(AV_CRC_32_IEEE), UINT32_MAX, table, size) != 0)
    return false;
  for (std::size_t at = kFixedBytes + length_at(kFixedBytes - 2); at + kEntryBytes + kCrcBytes <= size;
       at += kEntryBytes + length_at(at + 3)) {
    if (stream_types_.try_emplace(AV_RB16(table + at + 1) & 0x1fff, table[at]).first->second != table[at]) return true;
  }
  return false;
}

}  // namespace mkmr::media
