#pragma once

#include <optional>
#include <utility>

#include "core/wire/cells/layout.hpp"

namespace mkmr::cells {

// A programme's cell. It remembers the last check of its signature, so that another thread can make that ahead.
class SignedCell {
 public:
  explicit SignedCell(Segment segment) : segment_(std::move(segment)) {}

  [[nodiscard]] const Segment& segment() const { return segment_; }
  Segment release() && { return std::move(segment_); }

  bool is_signed_by(const PublicKey& signer) {
    if (checked_with_ != signer) {
      is_right_ = has_right_signature(segment_.words().first<kCellWords>(), signer);
      checked_with_ = signer;
    }
    return is_right_;
  }

 private:
  Segment segment_;
  std::optional<PublicKey> checked_with_;
  bool is_right_ = false;
};

}  // namespace mkmr::cells
