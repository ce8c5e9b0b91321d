#pragma once

namespace mkmr::process {

// Tells a service manager that waits for it, as sd_notify(3) describes, that signals are handled from now on.
void report_ready();

}  // namespace mkmr::process
