#include "tools/launcher/filter_graph.hpp"

#include <algorithm>
#include <charconv>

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

// Filters other than these nearly all have one output.
bool has_unnamed_output(const Filter& filter) {
  std::size_t pads = filter.name.ends_with("sink") || filter.name.empty() || filter.name == "sws_flags" ? 0 : 1;
  if (filter.name == "split" || filter.name == "asplit") {
    pads = 2;
    const std::string_view count = std::string_view(filter.arguments).substr(filter.arguments.rfind('=') + 1);
    std::from_chars(count.data(), count.data() + count.size(), pads);
  }
  return pads > filter.outputs.size();
}

std::vector<bool> filters_on_the_carrier(const Graph& graph) {
  std::multimap<std::string_view, std::size_t> readers;
  std::vector<std::size_t> pending;
  for (std::size_t i = 0; i < graph.size(); ++i) {
    for (const std::string& label : graph[i].inputs) readers.emplace(label, i);
    if (graph[i].name == "mkmrenc") pending.push_back(i);
  }
  std::vector<bool> carries(graph.size());
  while (!pending.empty()) {
    const std::size_t i = pending.back();
    pending.pop_back();
    if (carries[i] || graph[i].name == "mkmrdec") continue;
    carries[i] = true;
    if (graph[i].chained && has_unnamed_output(graph[i])) pending.push_back(i + 1);
    for (const std::string& label : graph[i].outputs) {
      const auto [first, end] = readers.equal_range(label);
      for (auto reader = first; reader != end; ++reader) pending.push_back(reader->second);
      readers.erase(first, end);
    }
  }
  return carries;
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

GraphOutputs trace_carrier(const Graph& graph) {
  const std::vector<bool> carries = filters_on_the_carrier(graph);
  GraphOutputs outputs;
  for (std::size_t i = 0; i < graph.size(); ++i) {
    // A label may be used again, and the last use is the one left for -map.
    for (const std::string& label : graph[i].outputs) outputs.is_carrier[label] = carries[i];
    if (graph[i].chained || !has_unnamed_output(graph[i])) continue;
    (carries[i] ? outputs.unnamed_carrier : outputs.unnamed_clear) = true;
  }
  return outputs;
}

}  // namespace mkmr::launcher
