#pragma once

// The little of H.264's, HEVC's and AAC's framing that it takes to put packets of two origins into one stream.

#include <cstdint>
#include <optional>
#include <vector>

#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

enum class NalCodec { kH264, kHevc };

struct NalConfiguration {
  std::size_t length_bytes = 0;  // in front of each unit; 0 for start codes
  std::vector<std::vector<std::uint8_t>> parameter_sets = {};

  // From avcC, hvcC or Annex B. What is malformed is left out.
  static NalConfiguration parse(NalCodec codec, Bytes extradata);
};

// The units of a packet, as far as they are whole.
std::vector<Bytes> split_units(Bytes packet, std::size_t length_bytes);
bool is_delimiter(NalCodec codec, Bytes unit);
// False if the unit is too long for the length.
bool append_unit(Bytes unit, std::size_t length_bytes, std::vector<std::uint8_t>& out);

struct AdtsHeader {
  std::size_t size;
  std::vector<std::uint8_t> configuration;  // the AudioSpecificConfig that says the same

  // Empty unless the packet is one ADTS frame with one block and a standard channel layout.
  static std::optional<AdtsHeader> parse(Bytes packet);
};

}  // namespace mkmr::media
