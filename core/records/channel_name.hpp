#pragma once

#include <cstdint>
#include <string>

namespace mkmr {

inline constexpr int kChannelShift = 16;

// Only for a run whose channels have names.
constexpr std::uint32_t channel_of(std::uint32_t programme) { return programme >> kChannelShift; }

// Throws unless as_channel_name() leaves it as it is.
void check_channel_name(const std::string& name);

}  // namespace mkmr
