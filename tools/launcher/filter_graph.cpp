#include "tools/launcher/filter_graph.hpp"

#include <algorithm>

namespace mkmr::launcher {
namespace {

constexpr std::string_view kBlanks = " \n\t\r";

void skip_blanks(std::string_view& text) { text.remove_prefix(std::min(text.find_first_not_of(kBlanks), text.size())); }

bool take(std::string_view& text, char c) {
  skip_blanks(text);
  if (!text.starts_with(c)) return false;
  text.remove_prefix(1);
  return true;
}

// Follows the quoting of av_get_token().
std::string take_token(std::string_view& text, std::string_view ends) {
  skip_blanks(text);
  std::string token;
  std::size_t kept = 0;
  for (bool quoted = false; !text.empty() && (quoted || ends.find(text[0]) == std::string_view::npos);
       text.remove_prefix(1)) {
    if (text[0] == '\'') {
      quoted = !quoted;
      continue;
    }
    const bool escaped = !quoted && text[0] == '\\' && text.size() > 1;
    if (escaped) text.remove_prefix(1);
    token += text[0];
    if (quoted || escaped || kBlanks.find(text[0]) == std::string_view::npos) kept = token.size();
  }
  return token.substr(0, kept);
}

std::vector<std::string> take_labels(std::string_view& text) {
  std::vector<std::string> labels;
  while (take(text, '[')) {
    labels.push_back(take_token(text, "]"));
    take(text, ']');
  }
  return labels;
}

}  // namespace

Graph parse_graph(std::string_view text) {
  Graph graph;
  for (skip_blanks(text); !text.empty(); skip_blanks(text)) {
    Filter& filter = graph.emplace_back();
    filter.inputs = take_labels(text);
    filter.name = take_token(text, "=,;[");
    filter.name = filter.name.substr(0, filter.name.find('@'));
    if (take(text, '=')) filter.arguments = take_token(text, "[],;");
    filter.outputs = take_labels(text);
    filter.chained = take(text, ',');
    if (!filter.chained) take(text, ';');
  }
  if (!graph.empty()) graph.back().chained = false;
  return graph;
}

bool has_filter(const Graph& graph, std::string_view name) {
  return std::any_of(graph.begin(), graph.end(), [&](const Filter& filter) { return filter.name == name; });
}

}  // namespace mkmr::launcher
