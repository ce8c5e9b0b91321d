#pragma once

// Keeps keys and the secrets in URLs out of messages.

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "mkmr/api.hpp"

namespace mkmr {

// A URL without its user, password and query, an RTMP stream key, or settings in its path. It need not be well formed:
// where it is unclear which part is which, more is left out. Other text comes back as it is.
MKMR_API std::string without_secrets(std::string_view url);

// The same for each URL in a text, as far as its ends can be told, and for keys.
MKMR_API std::string without_any_secret(std::string text);

// Also knows what the user typed, and so finds a secret with blanks or quotes in it, or outside its URL.
class MKMR_API SecretHider {
 public:
  // Takes an argument or a cell of a list, whatever it is meant to be. Returns the secrets in it.
  std::vector<std::string_view> learn(std::string_view word);
  void learn_value(std::string_view secret);
  [[nodiscard]] std::string hide(std::string text) const;

 private:
  struct LongestFirst {
    bool operator()(const std::string& a, const std::string& b) const {
      return a.size() != b.size() ? a.size() > b.size() : a < b;
    }
  };

  std::map<std::string, std::string, LongestFirst> stand_ins_;
};

}  // namespace mkmr
