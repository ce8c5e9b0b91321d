#pragma once

#include <stdexcept>
#include <string>

#include "mkmr/api.hpp"

namespace mkmr {

/// What the library throws. what() names the cause and hint() says what to do. Neither ever holds a key.
class MKMR_API Error : public std::runtime_error {
 public:
  explicit Error(const std::string& cause, const std::string& hint = {});
  [[nodiscard]] const char* hint() const noexcept { return hint_.what(); }

 private:
  std::runtime_error hint_;  // unlike a string, it copies without throwing
};

}  // namespace mkmr
