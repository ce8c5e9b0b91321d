#pragma once

// As much of libavfilter's graph syntax as it takes to tell which filters a graph has, without setting any up.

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

}  // namespace mkmr::launcher
