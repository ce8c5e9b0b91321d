#pragma once

#include <optional>
#include <string>

namespace mkmr::media {

struct OutputOptions {
  std::string name;
  std::string format = {};  // empty to go by the name
  bool overwrite = false;
  std::optional<double> hls_window = {};  // seconds that a broadcast's playlist keeps; 0 for all
};

}  // namespace mkmr::media
