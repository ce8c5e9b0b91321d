#pragma once

// Lets a command with mkmrenc run only if each output is proved to hold either carriers alone, or streams in clear that
// were mapped to it on purpose. It also stops what would destroy a carrier where the filter cannot see.

#include <functional>
#include <string>
#include <vector>

#include "tools/launcher/command_line.hpp"
#include "tools/launcher/graph_trace.hpp"

namespace mkmr::launcher {

using GraphTracer = std::function<std::vector<GraphOutput>(const std::string& graph)>;

// `line` is the reading of `arguments`. Returns them with the options that make them safe, or throws a Refusal.
std::vector<std::string> guard(const CommandLine& line, std::vector<std::string> arguments, const GraphTracer& tracer);

}  // namespace mkmr::launcher
