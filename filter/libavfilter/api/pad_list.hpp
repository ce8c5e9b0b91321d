#pragma once

// Who gets the inputs of mkmrenc, by one of the command's lists.

#include <span>
#include <string>

#include "filter/libavfilter/api/graph_session.hpp"

namespace mkmr::media {

// `inputs` has for each pad the input of the list that it is a stream of. One pad without a name stands for a list's
// only input. Rows whose time is up by `now` are left out.
void read_pad_list(const std::string& path, std::span<const std::string> inputs, std::int64_t now, std::span<Pad> pads);

}  // namespace mkmr::media
