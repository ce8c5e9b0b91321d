#include "tools/launcher/arguments/rewriting.hpp"

namespace mkmr::launcher {

void Rewriting::add(File& file, const std::vector<std::string>& words) {
  std::vector<std::string>& added = added_[file.options_end];
  added.insert(added.end(), words.begin(), words.end());
  for (Option& option : parse_command_line(words, {}).trailing.options) {
    option.places = {};
    file.options.push_back(std::move(option));
  }
}

void Rewriting::remove(File& file, std::string_view name) {
  for (const Option& option : file.all(name)) removed_.insert(option.places.begin(), option.places.end());
  file.options.remove_if([&](const Option& option) { return option.name == name; });
}

void Rewriting::give(const FilterPlace& place, const std::string& name, const std::string& value,
                     const std::string& cause) {
  const Filter filter = place.filter();
  if (filter.option(name)) {
    if (cause.empty()) return;
    throw Refusal(cause + " and " + filter.name + "'s option " + name + " say the same", "keep one of them");
  }
  // One without arguments lacks its key, which is for ffmpeg to say.
  if (filter.arguments.empty()) return;
  insert_in_graph(place, (filter.arguments.ends_with(':') ? "" : ":") + name + "=" + escaped_for_graph(value));
}

void Rewriting::chain(const FilterPlace& place, const std::string& filter) { insert_in_graph(place, "," + filter); }

void Rewriting::insert_in_graph(const FilterPlace& place, const std::string& text) {
  Option& graph = *place.graph;
  graph.value.insert(place.filter().end, text);
  arguments_[graph.places.back()] = graph.value;
  if (graph.is_script) scripts_.insert(graph.places.back());
}

std::vector<std::string> Rewriting::arguments(const ScriptKeeper& keep_script) const {
  std::vector<std::string> result;
  for (std::size_t i = 0; i < arguments_.size(); ++i) {
    if (added_.contains(i)) result.insert(result.end(), added_.at(i).begin(), added_.at(i).end());
    if (!removed_.contains(i)) result.push_back(scripts_.contains(i) ? keep_script(arguments_[i]) : arguments_[i]);
  }
  return result;
}

}  // namespace mkmr::launcher
