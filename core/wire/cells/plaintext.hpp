#pragma once

#include <algorithm>
#include <cstring>
#include <memory>
#include <utility>
#include <vector>

#include "mkmr/support/bytes.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr::cells {

// What some cells are to hold, as a list of copies. The thread that encrypts them carries those out, into memory that
// is in its own cache. Offsets count from the first cell.
class Plaintext {
 public:
  void put(std::size_t at, Bytes bytes) {
    if (bytes.empty()) return;
    if (own_.size() < own_used_ + bytes.size()) own_.resize(2 * (own_used_ + bytes.size()));
    std::memcpy(&own_[own_used_], bytes.data(), bytes.size());
    copies_.push_back({at, bytes.size(), nullptr, own_used_});
    own_used_ += bytes.size();
  }
  // `owner` keeps the bytes.
  void put(std::size_t at, Bytes bytes, const std::shared_ptr<const void>& owner) {
    if (owners_.empty() || owners_.back().owner_before(owner) || owner.owner_before(owners_.back()))
      owners_.push_back(owner);
    if (!bytes.empty()) copies_.push_back({at, bytes.size(), bytes.data(), 0});
  }

  // Takes whole cells from the offset `from` on. All that was not put is zero. Returns where the next cells' bytes most
  // likely lie, or null.
  const std::uint8_t* write_to(std::size_t from, MutableBytes out) const {
    // The copies are in the order of their cells, and do not overlap.
    const auto first =
        std::partition_point(copies_.begin(), copies_.end(), [&](const Copy& copy) { return copy.at < from; });
    auto end = first;
    std::size_t filled = 0;
    for (; end != copies_.end() && end->at < from + out.size(); ++end) filled += end->size;
    if (filled != out.size()) std::memset(out.data(), 0, out.size());
    const std::uint8_t* next = nullptr;
    for (auto copy = first; copy != end; ++copy) {
      std::memcpy(&out[copy->at - from], copy->from != nullptr ? copy->from : &own_[copy->own_at], copy->size);
      if (copy->from != nullptr) next = copy->from + copy->size;
    }
    return next;
  }

  void clear() {
    copies_.clear();
    if (own_used_ != 0) wipe(own_.data(), std::exchange(own_used_, 0));
    owners_.clear();
  }

 private:
  struct Copy {
    std::size_t at;
    std::size_t size;
    const std::uint8_t* from;
    std::size_t own_at;
  };

  std::vector<Copy> copies_;
  Secret<std::uint8_t> own_;
  std::size_t own_used_ = 0;
  std::vector<std::shared_ptr<const void>> owners_;
};

// Where one part goes.
struct PartRoom {
  Plaintext& plaintext;
  std::size_t at;
  std::size_t size;

  void skip(std::size_t bytes) {
    at += bytes;
    size -= bytes;
  }
};

}  // namespace mkmr::cells
