#pragma once

#include <span>

#include "tools/launcher/arguments/rewriting.hpp"

namespace mkmr::launcher {

// For the outputs that hold a carrier: chooses their encoder and their muxer, and hands their cuts to mkmrenc. Throws a
// Refusal for what would destroy a carrier where the filters cannot see it.
void prepare_outputs(Rewriting& rewriting, std::span<File* const> outputs);

}  // namespace mkmr::launcher
