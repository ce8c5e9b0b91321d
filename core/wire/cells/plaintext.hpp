#pragma once

#include <algorithm>
#include <cstring>
#include <memory>
#include <vector>

#include "mkmr/support/bytes.hpp"
#include "mkmr/support/secret.hpp"

namespace mkmr::cells {

// What some cells are to hold, as a list of copies. The thread that encrypts them carries those out, into memory that
// is in its own cache. Offsets count from the first cell.
class Plaintext {
 public:
  void put(std::size_t at, Bytes bytes) {
    if (!bytes.empty()) copies_.push_back({at, bytes.size(), nullptr, own_.size()});
    own_.insert(own_.end(), bytes.begin(), bytes.end());
  }
  // `owner` keeps the bytes.
  void put(std::size_t at, Bytes bytes, const std::shared_ptr<const void>& owner) {
    if (owners_.empty() || owners_.back().owner_before(owner) || owner.owner_before(owners_.back()))
      owners_.push_back(owner);
    if (!bytes.empty()) copies_.push_back({at, bytes.size(), bytes.data(), 0});
  }

  // Takes whole cells from the offset `from` on. All that was not put is zero.
  void write_to(std::size_t from, MutableBytes out) const {
    std::memset(out.data(), 0, out.size());
    for (auto copy = first_from(from); copy != copies_.end() && copy->at < from + out.size(); ++copy)
      std::memcpy(&out[copy->at - from], copy->from != nullptr ? copy->from : &own_[copy->own_at], copy->size);
  }

  // Where the bytes that follow those cells most likely lie: after the last that they have of a record.
  [[nodiscard]] const std::uint8_t* source_after(std::size_t end) const {
    for (auto copy = first_from(end); copy != copies_.begin();) {
      if ((--copy)->from != nullptr) return copy->from + copy->size;
    }
    return nullptr;
  }

  void clear() {
    copies_.clear();
    if (!own_.empty()) wipe(own_.data(), own_.size());
    own_.clear();
    owners_.clear();
  }

 private:
  struct Copy {
    std::size_t at;
    std::size_t size;
    const std::uint8_t* from;
    std::size_t own_at;
  };

  // The copies are in the order of their cells.
  [[nodiscard]] std::vector<Copy>::const_iterator first_from(std::size_t at) const {
    return std::partition_point(copies_.begin(), copies_.end(), [at](const Copy& copy) { return copy.at < at; });
  }

  std::vector<Copy> copies_;
  Secret<std::uint8_t> own_;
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
