#pragma once

#include <optional>
#include <span>

#include "core/scheme/engine.hpp"
#include "core/wire/rows/row_finder.hpp"
#include "core/wire/segment/segment.hpp"

namespace mkmr::rows {

// Writes the header, with a tag for each recipient. Recipient i has shares[i] rows.
void seal(std::span<Segment* const> segments, std::span<const RecipientKeys> recipients,
          std::span<const std::size_t> shares);
inline void seal(Segment& segment, std::span<const RecipientKeys> recipients, std::span<const std::size_t> shares) {
  seal(std::array{&segment}, recipients, shares);
}

// A segment whose tag is right for one recipient. Nothing else is ever decrypted.
class VerifiedSegment {
 public:
  enum class Verdict { kNotListed, kWrongTag, kRowsInDoubt };

  // Takes the segment if its tag is right, and otherwise leaves it and says why in `verdict`.
  // `finder` carries what the run's earlier segments showed.
  static std::optional<VerifiedSegment> verify(Segment& segment, const RecipientKeys& keys, Verdict& verdict,
                                               RowFinder& finder);
  static std::optional<VerifiedSegment> verify(Segment& segment, const RecipientKeys& keys, Verdict& verdict) {
    RowFinder finder;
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

}  // namespace mkmr::rows
