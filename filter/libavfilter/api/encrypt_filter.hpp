#pragma once

// What the other filters of a graph can learn of an mkmrenc in it.

#include <functional>
#include <vector>

#include "filter/graph/sent_piece.hpp"
#include "mkmr/key.hpp"

namespace mkmr::media {

// The inputs that the key gets in that channel, or without a name in any, in the order of its tracks. None for a filter
// that is no mkmrenc, or is not set up yet.
std::vector<unsigned> inputs_for(const AVFilterContext& filter, const Key& key, std::string_view channel);

// Has the filter tell of each picture or piece of sound of that input that it sends to the key.
using SentWatcher = std::function<void(const SentPiece&)>;
void watch_input(const AVFilterContext& filter, unsigned input, const Key& key, std::string channel,
                 SentWatcher watcher);

}  // namespace mkmr::media
