#pragma once

#include "tools/command/common/monitor.hpp"

namespace mkmr::cli {

// False for a file that holds something else, and so must not be replaced.
bool is_for_metrics(const std::string& path);

// In the text format of Prometheus, for the file at that path.
std::string metrics_text(const std::string& path, const Sample& sample, bool is_running);

// In one step, so that a reader sees the old text or the new.
void replace_file(const std::string& path, const std::string& text);

}  // namespace mkmr::cli
