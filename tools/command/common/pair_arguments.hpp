#pragma once

// The arguments of 'mkmr encrypt' that say who gets what, in which quality.

#include <string>
#include <vector>

#include "filter/send/send_session.hpp"
#include "tools/command/common/codec_arguments.hpp"

namespace mkmr::cli {

struct PairArguments {
  std::vector<std::string> pairs;
  std::vector<std::string> lists;
  std::vector<std::string> maps;
  bool copy = false;
  CodecArguments codecs;
  std::vector<std::string> codec_options;  // NAME=VALUE, NAME:v=VALUE or NAME:a=VALUE

  // Reads the lists, and checks the encoders and their options. `observe` sees each cell before an error can quote it.
  [[nodiscard]] std::vector<media::Pair> read(const BroadcasterOptions& broadcast,
                                              const std::function<void(std::string_view)>& observe,
                                              bool is_reload) const;
};

}  // namespace mkmr::cli
