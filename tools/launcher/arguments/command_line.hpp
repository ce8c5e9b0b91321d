#pragma once

// ffmpeg's arguments, grouped as ffmpeg groups them.

#include <cstddef>
#include <functional>
#include <initializer_list>
#include <list>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "mkmr/error.hpp"
#include "tools/launcher/arguments/filter_graph.hpp"

namespace mkmr::launcher {

// Of a command line that must not run.
class Refusal : public Error {
  using Error::Error;
};

bool is_among(std::string_view word, std::initializer_list<std::string_view> words);
// Whether a stream specifier keeps to one of these types.
bool has_type(std::string_view streams, std::string_view types);

// Aliases are resolved: -vf is the name "filter" with the streams "v", and -vcodec is "c" with "v".
struct Option {
  std::string name;
  std::string streams;                   // the specifier after the colon
  std::string value;                     // for a script, its text
  std::vector<std::size_t> places = {};  // of its words among the arguments, unless the launcher has added it
  bool is_script = false;

  [[nodiscard]] bool may_be_video() const;
};

// One -map that adds streams.
struct Map {
  std::optional<std::string> label;
  std::string input = {};
  std::string streams = {};
};

// An input or an output, with the options before it.
struct File {
  std::string url;
  std::size_t options_end = 0;  // the place among the arguments where one more could stand
  std::list<Option> options;

  [[nodiscard]] std::vector<Option> all(std::string_view name) const;
  [[nodiscard]] std::optional<std::string> last(std::string_view name) const;
  [[nodiscard]] bool has_flag(std::string_view name) const { return last(name) == "1"; }
  // Whether it has one of the muxer's or the demuxer's.
  [[nodiscard]] bool has_own_option() const;
  // Whether it has any that ffmpeg does not take for the whole command.
  [[nodiscard]] bool has_options() const;
  [[nodiscard]] std::vector<Map> maps() const;
  // Those of -ss, -t and -to that count, each with the name that the filters have for it.
  [[nodiscard]] std::vector<std::pair<std::string, std::string>> cut() const;
  // In lower case, with its dot.
  [[nodiscard]] std::string extension() const;
  // For messages.
  [[nodiscard]] std::string quoted() const;
  // Of an input that the lavfi device makes.
  [[nodiscard]] std::optional<std::string> source_graph() const;
};

struct CommandLine {
  std::vector<File> inputs;
  std::vector<File> outputs;
  File trailing;               // options after the last output, which ffmpeg ignores
  std::vector<Option> graphs;  // each -filter_complex

  // Of one that is for the whole command, wherever it stands.
  [[nodiscard]] bool has_flag(std::string_view name) const;
  // Looks in the graphs, in each -filter and in lavfi inputs.
  [[nodiscard]] bool uses_filter(std::string_view name) const;
};

// Gives the text of the script that the argument at `position` names.
using ScriptReader = std::function<std::string(std::size_t position)>;

CommandLine parse_command_line(const std::vector<std::string>& arguments, const ScriptReader& read_script);

}  // namespace mkmr::launcher
