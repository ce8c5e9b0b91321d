#pragma once

// A segment as blocks in memory, whatever its wire format.

#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <vector>

#include "core/base/crypto.hpp"
#include "core/scheme/shape.hpp"
#include "core/wire/segment/repair.hpp"

namespace mkmr {

inline constexpr std::uint64_t kMagic = 0x1a0a0d89'524d4b4d;  // "MKMR", 0x89, CR, LF, Ctrl-Z
inline constexpr std::size_t kVersionWord = 2;
inline constexpr std::size_t kMaxPayloadWords = std::size_t{1} << 18;

// What a wire format reads from a segment's first block.
struct Header {
  Run run;
  std::uint64_t sequence = 0;
  bool last = false;
  std::size_t columns = 0;
  std::size_t recipients = 0;  // or 0 where that is not shown
  std::size_t words = 0;       // of the whole segment, in whole blocks
  // How much it counts among the segments that are waited for, while one before it is missing.
  static constexpr std::size_t kFullWeight = 4;
  std::size_t weight = kFullWeight;
};

// Holds the words without their spare bits, until protect().
class Segment {
 public:
  // Both start over and keep the memory.
  void start_writing(const Header& header) {
    header_ = header;
    words_.resize(header.words);
  }
  // The words grow as they come, so a header that claims more than follows costs nothing.
  void start_reading(const Header& header, std::span<const std::uint32_t> start) {
    header_ = header;
    words_.reserve(header.words);
    words_.assign(start.begin(), start.end());
    repaired_bits = 0;
  }
  // Returns the copy, for repair.
  std::uint32_t* append_block(const std::uint8_t* block) {
    words_.resize(words_.size() + kBlockWords);
    return static_cast<std::uint32_t*>(std::memcpy(&words_[words_.size() - kBlockWords], block, kBlockBytes));
  }
  // Adds the repair code, which makes bytes() ready to send.
  void protect() { protect_blocks(words_); }

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] Bytes bytes() const { return bytes_of(words_); }
  [[nodiscard]] std::span<std::uint32_t> words() { return words_; }
  [[nodiscard]] std::span<const std::uint32_t> words() const { return words_; }

  std::size_t repaired_bits = 0;
  Digest digest{};  // as WireFormat::check() leaves it for the tags

 private:
  Header header_;
  std::vector<std::uint32_t> words_;
};

}  // namespace mkmr
