#pragma once

// ffmpeg's arguments, grouped as ffmpeg groups them.

#include <cstddef>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "mkmr/error.hpp"
#include "tools/launcher/filter_graph.hpp"

namespace mkmr::launcher {

// Of a command line that must not run.
class Refusal : public Error {
  using Error::Error;
};

// Aliases are resolved: -vf is the name "filter" with the streams "v", and -vcodec is "c" with "v".
struct Option {
  std::string name;
  std::string streams;  // the specifier after the colon
  std::string value;    // for a script, its text
};

// An input or an output, with the options before it.
struct File {
  std::string url;
  std::size_t options_end = 0;  // the place among the arguments where one more could stand
  std::vector<Option> options;

  [[nodiscard]] std::vector<Option> all(std::string_view name) const;
  [[nodiscard]] std::optional<std::string> last(std::string_view name) const;
  [[nodiscard]] bool has_flag(std::string_view name) const { return last(name) == "1"; }
  // For messages.
  [[nodiscard]] std::string quoted() const;
  // Of an input that the lavfi device makes.
  [[nodiscard]] std::optional<std::string> source_graph() const;
};

struct CommandLine {
  std::vector<File> inputs;
  std::vector<File> outputs;
  File trailing;                    // options after the last output, which ffmpeg ignores
  std::vector<std::string> graphs;  // each -filter_complex

  // Looks in the graphs, in each -filter and in lavfi inputs.
  [[nodiscard]] bool uses_filter(std::string_view name) const;
};

// Gives the text of the script that the argument at `position` names.
using ScriptReader = std::function<std::string(std::size_t position)>;

CommandLine parse_command_line(const std::vector<std::string>& arguments, const ScriptReader& read_script);

}  // namespace mkmr::launcher
