#pragma once

#include <functional>
#include <map>
#include <set>

#include "tools/launcher/arguments/command_line.hpp"

namespace mkmr::launcher {

// Saves a script's text, and gives a name to read it by.
using ScriptKeeper = std::function<std::string(const std::string& text)>;

// One filter of one of the line's graphs.
struct FilterPlace {
  Option* graph;
  std::size_t index;

  [[nodiscard]] Filter filter() const { return parse_graph(graph->value).at(index); }
  auto operator<=>(const FilterPlace&) const = default;  // NOLINT(modernize-use-nullptr)
};

// Changes ffmpeg's arguments, and keeps their reading in step.
class Rewriting {
 public:
  Rewriting(CommandLine line, std::vector<std::string> arguments)
      : line_(std::move(line)), arguments_(std::move(arguments)) {}

  CommandLine& line() { return line_; }
  // Options, after those that the file has.
  void add(File& file, const std::vector<std::string>& words);
  void remove(File& file, std::string_view name);
  // Refuses an option that the filter has already. `cause` is the one of ffmpeg's that it stands for.
  void give(const FilterPlace& place, const std::string& name, const std::string& value, const std::string& cause = {});
  // Puts another filter right after it.
  void chain(const FilterPlace& place, const std::string& filter);

  [[nodiscard]] std::vector<std::string> arguments(const ScriptKeeper& keep_script) const;

 private:
  void insert_in_graph(const FilterPlace& place, const std::string& text);

  CommandLine line_;
  std::vector<std::string> arguments_;
  // All by the place among the arguments.
  std::map<std::size_t, std::vector<std::string>> added_;
  std::set<std::size_t> removed_;
  std::set<std::size_t> scripts_;  // whose text stands in the place of their name
};

}  // namespace mkmr::launcher
