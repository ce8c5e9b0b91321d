#pragma once

#include <algorithm>
#include <span>
#include <string>
#include <vector>

#include "core/base/text.hpp"
#include "mkmr/error.hpp"
#include "mkmr/key.hpp"
#include "mkmr/record.hpp"

namespace mkmr::media {

// Gives the same recipient to all that hold the same key.
class Recipients {
 public:
  std::size_t add(const std::string& key_path) { return add(Key::load(key_path)); }

  std::size_t add(const Key& key) {
    const auto known = std::find(keys_.begin(), keys_.end(), key);
    if (known != keys_.end()) return known - keys_.begin();
    if (keys_.size() == kMaxRecipients) {
      throw Error(concat("there are more than ", kMaxRecipients, " recipients"), "split them over several broadcasts");
    }
    keys_.push_back(key.clone());
    return keys_.size() - 1;
  }

  [[nodiscard]] std::span<const Key> keys() const { return keys_; }

 private:
  std::vector<Key> keys_;
};

}  // namespace mkmr::media
