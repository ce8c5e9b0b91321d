#pragma once

#include <span>
#include <string>
#include <vector>

#include "filter/media/host.hpp"
#include "mkmr/key.hpp"

namespace mkmr::media {

// Gives the same recipient to all that hold the same key.
class Recipients {
 public:
  // Returns the recipient's number.
  std::size_t add(const Key& key, const std::string& key_path);

  // Never empty, as a run needs a recipient: where there is none, it has a key that nobody holds.
  [[nodiscard]] std::span<const Key> keys() const { return keys_.empty() ? std::span(&nobody_, 1) : keys_; }
  // The first file of each recipient.
  [[nodiscard]] const std::vector<std::string>& key_paths() const { return paths_; }
  // Names each key that stands in two files.
  void warn_of_copies(const Warn& warn) const;

 private:
  std::vector<Key> keys_;
  std::vector<std::string> paths_;
  std::vector<std::pair<std::string, std::size_t>> copies_;  // a path, and the recipient whose key it holds
  Key nobody_ = Key::generate();
};

}  // namespace mkmr::media
