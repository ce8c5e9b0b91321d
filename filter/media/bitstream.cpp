#include "filter/media/bitstream.hpp"

#include <algorithm>
#include <array>

namespace mkmr::media {
namespace {

constexpr std::array<std::uint8_t, 3> kStartCode{0, 0, 1};

// Takes a big-endian number off the front. It is 0 where the bytes run out.
std::size_t take_number(Bytes& bytes, std::size_t size) {
  std::size_t value = 0;
  if (size <= bytes.size()) {
    for (const std::uint8_t byte : bytes.first(size)) value = value << 8 | byte;
  }
  bytes = bytes.subspan(std::min(size, bytes.size()));
  return value;
}

Bytes take_unit(Bytes& bytes, std::size_t length_bytes) {
  const std::size_t size = take_number(bytes, length_bytes);
  const Bytes unit = size <= bytes.size() ? bytes.first(size) : Bytes();
  bytes = bytes.subspan(std::min(size, bytes.size()));
  return unit;
}

}  // namespace

NalConfiguration NalConfiguration::parse(NalCodec codec, Bytes extradata) {
  NalConfiguration configuration;
  const auto keep = [&](Bytes unit) {
    if (!unit.empty()) configuration.parameter_sets.emplace_back(unit.begin(), unit.end());
  };
  const auto keep_several = [&](std::size_t count) {
    for (; count > 0 && !extradata.empty(); --count) keep(take_unit(extradata, 2));
  };
  const std::size_t length_at = codec == NalCodec::kH264 ? 4 : 21;
  if (extradata.size() <= length_at || (extradata[0] == 0 && extradata[1] == 0 && extradata[2] <= 1)) {
    for (const Bytes unit : split_units(extradata, 0)) keep(unit);
    return configuration;
  }
  configuration.length_bytes = (extradata[length_at] & 3) + 1;
  extradata = extradata.subspan(length_at + 1);
  if (codec == NalCodec::kH264) {
    keep_several(take_number(extradata, 1) & 31);
    keep_several(take_number(extradata, 1));
    return configuration;
  }
  for (std::size_t arrays = take_number(extradata, 1); arrays > 0; --arrays)
    keep_several(take_number(extradata, 3) & 0xffff);
  return configuration;
}

std::vector<Bytes> split_units(Bytes packet, std::size_t length_bytes) {
  std::vector<Bytes> units;
  const auto next_code = [&](Bytes::iterator from) {
    return std::search(from, packet.end(), kStartCode.begin(), kStartCode.end());
  };
  if (length_bytes != 0) {
    while (!packet.empty()) units.push_back(take_unit(packet, length_bytes));
  } else {
    for (auto code = next_code(packet.begin()); code != packet.end();) {
      const auto start = code + kStartCode.size();
      auto end = code = next_code(start);
      while (end != start && end[-1] == 0) --end;
      units.emplace_back(start, end);
    }
  }
  std::erase_if(units, [](Bytes unit) { return unit.empty(); });
  return units;
}

bool is_delimiter(NalCodec codec, Bytes unit) {
  return codec == NalCodec::kH264 ? (unit[0] & 31) == 9 : (unit[0] >> 1 & 63) == 35;
}

bool append_unit(Bytes unit, std::size_t length_bytes, std::vector<std::uint8_t>& out) {
  if (length_bytes == 0) out.insert(out.end(), {0, 0, 0, 1});
  for (std::size_t i = length_bytes; i > 0; --i) out.push_back(static_cast<std::uint8_t>(unit.size() >> 8 * (i - 1)));
  out.insert(out.end(), unit.begin(), unit.end());
  return length_bytes == 0 || unit.size() >> 8 * length_bytes == 0;
}

std::optional<AdtsHeader> AdtsHeader::parse(Bytes packet) {
  if (packet.size() < 10 || packet[0] != 0xff || (packet[1] & 0xf6) != 0xf0) return std::nullopt;
  const unsigned object = (packet[2] >> 6) + 1;
  const unsigned rate = packet[2] >> 2 & 15;
  const unsigned channels = (packet[2] & 1) << 2 | packet[3] >> 6;
  const std::size_t length = (packet[3] & 3) << 11 | packet[4] << 3 | packet[5] >> 5;
  if (channels == 0 || length != packet.size() || (packet[6] & 3) != 0) return std::nullopt;
  const bool has_checksum = (packet[1] & 1) == 0;
  return AdtsHeader{
      has_checksum ? 9U : 7U,
      {static_cast<std::uint8_t>(object << 3 | rate >> 1), static_cast<std::uint8_t>(rate << 7 | channels << 3)}};
}

}  // namespace mkmr::media
