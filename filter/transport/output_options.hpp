#pragma once

#include <string>

namespace mkmr::media {

struct OutputOptions {
  std::string name;
  std::string format = {};  // empty to go by the name
  bool overwrite = false;
};

}  // namespace mkmr::media
