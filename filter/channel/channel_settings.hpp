#pragma once

// What `mkmr channel` and mkmrchannel have in common.

#include <optional>
#include <string>

#include "mkmr/channel.hpp"

namespace mkmr::media {

// Those that are not given as ChannelOptions has them.
struct ChannelSettings {
  std::optional<double> snr = {};
  std::optional<double> delay = {};
  std::optional<double> jitter = {};
  std::string trace = {};  // a file

  // Throws UsageError for options that cannot work together.
  void complete(ChannelOptions& options) const;
};

void refuse_delay_of_file(const ChannelOptions& options);
std::string summary_of(const ChannelCounts& counts);

}  // namespace mkmr::media
