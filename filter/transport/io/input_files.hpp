#pragma once

#include <sys/types.h>

#include <set>
#include <span>
#include <string>

#include "filter/transport/io/url.hpp"

namespace mkmr::media {

// The files that a command reads, whatever their names, so that it writes over none. They include those that a
// playlist, an ffconcat script or FFmpeg's concat: names.
class InputFiles {
 public:
  InputFiles() = default;
  explicit InputFiles(std::span<const std::string> inputs);

  // Throws if the output is one of them.
  void check_apart(const Url& output) const;

 private:
  void add(const std::string& input, int depth);

  std::set<std::pair<dev_t, ino_t>> files_;
};

}  // namespace mkmr::media
