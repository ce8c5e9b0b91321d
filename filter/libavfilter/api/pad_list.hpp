#pragma once

// Who gets the inputs of mkmrenc, by one of the command's lists.

#include <span>
#include <string>

#include "filter/graph/graph_session.hpp"

namespace mkmr::media {

// By the option `channels`. Without that, a split broadcast has one for each of a list's inputs, or else for each video
// pad with the next audio pad that has one of its keys. `names` are those of v and a.
void name_channels(std::string_view given, std::span<const std::string> names, bool are_files,
                   const BroadcasterOptions& options, std::span<Pad> pads);

// `inputs` has for each pad the input of the list that it is a stream of. One pad without a name stands for a list's
// only input. Rows whose time is up by `now` are left out.
void read_pad_list(const std::string& path, std::span<const std::string> inputs, std::int64_t now,
                   const BroadcasterOptions& options, std::span<Pad> pads, const Warn& warn);

}  // namespace mkmr::media
