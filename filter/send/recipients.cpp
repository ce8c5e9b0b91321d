#include "filter/send/recipients.hpp"

#include <algorithm>
#include <filesystem>

#include "core/base/text.hpp"
#include "mkmr/record.hpp"

namespace mkmr::media {
namespace {

// A link is a name of its own.
bool is_same_name(const std::filesystem::path& a, const std::filesystem::path& b) {
  std::error_code ignored;
  return a == b || (a.filename() == b.filename() &&
                    std::filesystem::equivalent(a.parent_path() / ".", b.parent_path() / ".", ignored));
}

}  // namespace

std::size_t Recipients::add(const Key& key, const std::string& key_path) {
  const std::size_t number = std::find(keys_.begin(), keys_.end(), key) - keys_.begin();
  if (number < keys_.size()) {
    const std::pair copy{key_path, number};
    if (!is_same_name(key_path, paths_[number]) && std::ranges::find(copies_, copy) == copies_.end())
      copies_.push_back(copy);
    return number;
  }
  if (number == kMaxRecipients) {
    throw Error(concat("there are more than ", kMaxRecipients, " recipients"), "split them over several broadcasts");
  }
  keys_.push_back(key.clone());
  paths_.push_back(key_path);
  return number;
}

void Recipients::warn_of_copies(const Warn& warn) const {
  for (const auto& [path, number] : copies_) {
    warn(concat("'", path, "' holds the same key as '", paths_[number],
                "', so each holder opens what is sent to either, until both are removed; 'mkmr keygen' makes another"));
  }
}

}  // namespace mkmr::media
