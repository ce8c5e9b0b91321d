#pragma once

// Lets a command with mkmrenc run only if each output is proved to hold either carriers alone, or streams in clear that
// were mapped to it on purpose.

#include <functional>
#include <string>
#include <vector>

#include "tools/launcher/arguments/rewriting.hpp"
#include "tools/launcher/graph_trace.hpp"

namespace mkmr::launcher {

using GraphTracer = std::function<std::vector<GraphOutput>(const std::string& graph)>;

// `line` is the reading of `arguments`. Returns them as they are safe to run with, or throws a Refusal.
std::vector<std::string> guard(const CommandLine& line, std::vector<std::string> arguments, const GraphTracer& tracer,
                               const ScriptKeeper& keep_script);

}  // namespace mkmr::launcher
