#pragma once

#include "filter/transport/io/url.hpp"
#include "mkmr/keyless.hpp"

namespace mkmr::formats {

// What the first segment of a broadcast tells without a key.
class PublicFacts {
 public:
  // Empty bytes are the end.
  void push(Bytes bytes);
  [[nodiscard]] bool is_known() const { return profile_.has_value(); }
  [[nodiscard]] bool has_ended() const { return has_ended_; }
  // Adds them under the names that 'mkmr info' has for them. Throws if there was no segment.
  void add_to(AVDictionary*& tags) const;

 private:
  Repairer repairer_{0};
  std::optional<Profile> profile_;
  std::size_t recipients_ = 0;
  bool has_ended_ = false;
};

enum class Form { kOther, kBare, kWrapped };
// By the start of a file on this machine, or of a playlist's first segment.
Form form_of_file(const media::Url& url);

}  // namespace mkmr::formats
