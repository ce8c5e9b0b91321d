#pragma once

// As much of libavfilter's graph syntax as it takes to follow the carrier.

#include <cstddef>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace mkmr::launcher {

struct Filter {
  std::string name;  // without its @id
  std::string arguments;
  std::vector<std::string> inputs;  // labels
  std::vector<std::string> outputs;
  bool chained = false;  // a comma follows
};
using Graph = std::vector<Filter>;

// Takes any text. A graph that is malformed is for ffmpeg to refuse.
Graph parse_graph(std::string_view text);

bool has_filter(const Graph& graph, std::string_view name);

// Which outputs of a graph come from mkmrenc.
struct GraphOutputs {
  std::map<std::string, bool> is_carrier;  // by label
  bool unnamed_carrier = false;
  bool unnamed_clear = false;
};
GraphOutputs trace_carrier(const Graph& graph);

}  // namespace mkmr::launcher
