#pragma once

#include <span>

#include "filter/send/input_clocks.hpp"
#include "mkmr/broadcaster.hpp"
#include "mkmr/parity.hpp"

namespace mkmr::media {

struct ForecastTrack {
  TrackFormat format;
  bool is_encoded;  // by the sender
  double bit_rate;
  std::vector<RecipientId> recipients;
};

// The bits a second of a broadcast with its percentage of parity, found by sending a few seconds of empty records to
// nowhere.
double forecast_bit_rate(std::span<const ForecastTrack> tracks, BroadcasterOptions broadcast, ParityOptions fec,
                         bool live);

}  // namespace mkmr::media
