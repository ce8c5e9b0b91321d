#pragma once

namespace mkmr::process {

// Tells a service manager that waits for it, as sd_notify(3) describes, that the work has begun and signals are
// handled.
void report_ready();

}  // namespace mkmr::process
