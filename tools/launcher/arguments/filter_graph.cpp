#include "tools/launcher/arguments/filter_graph.hpp"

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

std::vector<std::pair<std::string, std::string>> options_of(std::string_view arguments) {
  std::vector<std::pair<std::string, std::string>> options;
  for (; !arguments.empty(); take(arguments, ':')) {
    std::string first = take_token(arguments, "=:");
    take(arguments, '=') ? options.emplace_back(first, take_token(arguments, ":")) : options.emplace_back("", first);
  }
  return options;
}

std::string escaped(std::string_view text, std::string_view special) {
  std::string result;
  for (const char c : text) {
    if (special.find(c) != std::string_view::npos || kBlanks.find(c) != std::string_view::npos) result += '\\';
    result += c;
  }
  return result;
}

}  // namespace

std::optional<std::string> Filter::option(std::string_view wanted) const {
  std::optional<std::string> found;
  for (auto& [key, value] : options_of(arguments)) {
    if (key == wanted) found = std::move(value);
  }
  return found;
}

std::size_t Filter::unnamed_options() const {
  return std::ranges::count(options_of(arguments), "", &std::pair<std::string, std::string>::first);
}

std::string escaped_for_graph(std::string_view value) { return escaped(escaped(value, "\\':"), "\\'[],;"); }

Origin origin_of(const Graph& graph, std::size_t index) {
  // Labels may go round in a circle.
  for (std::size_t steps = 0; steps < graph.size(); ++steps) {
    const Filter& filter = graph[index];
    if (!filter.inputs.empty()) {
      const auto source = std::ranges::find_if(
          graph, [&](const Filter& other) { return std::ranges::count(other.outputs, filter.inputs.front()) != 0; });
      if (source == graph.end()) return {.label = filter.inputs.front()};
      index = source - graph.begin();
    } else if (index != 0 && graph[index - 1].chained) {
      --index;
    } else {
      return {.label = ""};
    }
    if (graph[index].name == "mkmrenc") return {.encryptor = index};
    if (graph[index].name == "mkmrdec" || graph[index].name == "movie") break;
  }
  return {};
}

Graph parse_graph(std::string_view text) {
  const std::string_view whole = text;
  Graph graph;
  for (skip_blanks(text); !text.empty(); skip_blanks(text)) {
    Filter& filter = graph.emplace_back();
    filter.inputs = take_labels(text);
    filter.name = take_token(text, "=,;[");
    filter.name = filter.name.substr(0, filter.name.find('@'));
    if (take(text, '=')) filter.arguments = take_token(text, "[],;");
    filter.end = whole.substr(0, whole.size() - text.size()).find_last_not_of(kBlanks) + 1;
    // A blank that is escaped belongs to the arguments.
    if (filter.end < whole.size() - text.size() && !filter.arguments.empty() &&
        whole[filter.end] == filter.arguments.back())
      ++filter.end;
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
