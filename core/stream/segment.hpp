#pragma once

// One chain with its header and tags. docs/format.md gives the layout.

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "core/scheme/recipient_keys.hpp"
#include "core/scheme/shape.hpp"
#include "core/stream/place_finder.hpp"
#include "core/stream/repair.hpp"

namespace mkmr {

class Engine;

inline constexpr std::uint32_t kFormatVersion = 1;
// Ring segments say this, so that a reader from before them can name what it lacks.
inline constexpr std::uint32_t kRingVersion = 2;
inline constexpr std::uint64_t kMagic = 0x1a0a0d89'524d4b4d;  // "MKMR", 0x89, CR, LF, Ctrl-Z
inline constexpr std::size_t kMaxColumns = 8192;
inline constexpr std::size_t kMaxPayloadWords = std::size_t{1} << 18;

struct Header {
  Run run;
  std::uint64_t sequence = 0;
  bool last = false;
  std::size_t columns = 0;
  std::size_t recipients = 0;

  // The version that a segment's first block claims, or kFormatVersion for every kind that parse() knows.
  static std::uint32_t version_of(const std::uint32_t* block);
  // Empty if the block is of an unknown version or breaks a limit.
  static std::optional<Header> parse(const std::uint32_t* block);

  [[nodiscard]] std::uint32_t version() const { return run.shape.is_ring() ? kRingVersion : kFormatVersion; }
  [[nodiscard]] std::size_t header_words() const;
  [[nodiscard]] std::size_t words() const { return header_words() + round_up(run.shape.rows * columns, kBlockWords); }
};

// Holds the words without their spare bits, until protect().
class Segment {
 public:
  // Both start over and keep the memory. Writing goes on with payload() and seal(), reading with append_block().
  void start_writing(const Header& header);
  void start_reading(const Header& header, std::span<const std::uint32_t> first_block);
  // Returns the copy, for repair.
  std::uint32_t* append_block(const std::uint8_t* block);

  [[nodiscard]] const Header& header() const { return header_; }
  [[nodiscard]] Bytes bytes() const { return bytes_of(words_); }
  [[nodiscard]] std::span<Element> payload();
  [[nodiscard]] std::span<const Element> payload() const;

  // Writes the header, with a tag for each recipient. Recipient i has shares[i] rows.
  void seal(std::span<const RecipientKeys> recipients, std::span<const std::size_t> shares);
  // Adds the repair code, which makes bytes() ready to send.
  void protect();

  // Checks what needs no key: the checksum, the padding, and that the shares add up.
  bool check();

  std::size_t repaired_bits = 0;

 private:
  friend class VerifiedSegment;
  [[nodiscard]] std::size_t share(std::size_t recipient) const;
  [[nodiscard]] Digest compute_digest() const;

  Header header_;
  std::vector<std::uint32_t> words_;
  Digest digest_{};
};

// A segment whose tag is right for one recipient. Nothing else is ever decrypted.
class VerifiedSegment {
 public:
  enum class Verdict { kNotListed, kWrongTag, kPlaceInDoubt };

  // Takes the segment if its tag is right, and otherwise leaves it and says why in `verdict`.
  // `finder` carries what the run's earlier segments showed.
  static std::optional<VerifiedSegment> verify(Segment& segment, const RecipientKeys& keys, Verdict& verdict,
                                               PlaceFinder& finder);
  static std::optional<VerifiedSegment> verify(Segment& segment, const RecipientKeys& keys, Verdict& verdict) {
    PlaceFinder finder;
    return verify(segment, keys, verdict, finder);
  }

  [[nodiscard]] const Segment& segment() const { return segment_; }
  [[nodiscard]] std::size_t first_row() const { return first_row_; }
  [[nodiscard]] std::size_t rows() const { return rows_; }
  // Gives the recipient's rows as message plus noise. `keys` must have that many rows prepared.
  void decrypt(const RecipientKeys& keys, Engine& engine, Secret<Element>& noisy) const;
  // Gives up the segment, so that its memory can be used again.
  Segment release() && { return std::move(segment_); }

 private:
  VerifiedSegment(Segment segment, std::size_t first_row, std::size_t rows)
      : segment_(std::move(segment)), first_row_(first_row), rows_(rows) {}

  Segment segment_;
  std::size_t first_row_;
  std::size_t rows_;
};

}  // namespace mkmr
