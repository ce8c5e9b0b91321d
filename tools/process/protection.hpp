#pragma once

// What the command and the launchers do first, so that nothing private leaves the process by a side door.

#include <span>
#include <string>

namespace mkmr::process {

// A descriptor that is closed would go to the next file opened, along with what was meant for it. This fills the
// standard three, and those that the arguments name as pipe:N or /dev/fd/N, with one that can be neither read nor
// written.
void hold_closed_descriptors(std::span<const std::string> arguments);

// A core file would hold the keys. This lasts across exec().
void forbid_core_dumps();

}  // namespace mkmr::process
