#pragma once

#include "tools/launcher/arguments/rewriting.hpp"

namespace mkmr::launcher {

// Tells the filters what they cannot see of their inputs. It has the demuxer make a carrier of a broadcast that mkmrdec
// or mkmrchannel reads, has mkmrdec probe a recording and make its cuts, and names the inputs for mkmrenc's list.
void prepare_inputs(Rewriting& rewriting);

}  // namespace mkmr::launcher
