#pragma once

// Follows the carrier through a filter graph, as libavfilter itself builds it.

#include <set>
#include <string>
#include <vector>

namespace mkmr::launcher {

// What the frames on a link are made of.
struct Content {
  bool has_carrier = false;
  bool has_clear = false;

  void add(const Content& other) {
    has_carrier = has_carrier || other.has_carrier;
    has_clear = has_clear || other.has_clear;
  }
  bool operator==(const Content&) const = default;
};

struct GraphOutput {
  std::string label;  // empty if it has none
  Content content = {};
  std::set<std::string> sources = {};  // the labels of the graph's inputs that reach it as they are
};

// Loads `library` and sets the filters up, which opens the files that they name. Throws if libavfilter refuses the
// graph.
std::vector<GraphOutput> trace_graph(const std::string& library, const std::string& graph);

}  // namespace mkmr::launcher
