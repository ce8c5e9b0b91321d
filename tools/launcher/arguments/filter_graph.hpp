#pragma once

// As much of libavfilter's graph syntax as it takes to tell which filters a graph has, without setting any up.

#include <optional>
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
  std::size_t end = 0;   // of its arguments, in the graph's text

  [[nodiscard]] std::optional<std::string> option(std::string_view wanted) const;
  [[nodiscard]] std::size_t unnamed_options() const;
};
using Graph = std::vector<Filter>;

// Takes any text. A graph that is malformed is for ffmpeg to refuse.
Graph parse_graph(std::string_view text);

bool has_filter(const Graph& graph, std::string_view name);

// Where a filter's first input comes from, by way of other filters' first inputs. Both are empty for mkmrdec's output
// and for a movie.
struct Origin {
  std::optional<std::size_t> encryptor = {};  // an mkmrenc
  std::optional<std::string> label = {};      // one of the graph's own inputs, which may have none
};
Origin origin_of(const Graph& graph, std::size_t index);

// As the value of a filter's option.
std::string escaped_for_graph(std::string_view value);

}  // namespace mkmr::launcher
