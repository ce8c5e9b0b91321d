#include "tools/launcher/format_choice.hpp"

#include <algorithm>
#include <array>
#include <filesystem>
#include <set>
#include <utility>

#include "filter/media/input_marks.hpp"
#include "filter/transport/hls/segment_names.hpp"
#include "filter/transport/io/traits.hpp"
#include "mkmr/support/text.hpp"
#include "tools/launcher/liveness.hpp"

namespace mkmr::launcher {
namespace {

constexpr std::string_view kPrefix = "mkmr_";
constexpr const char* kMpvScheme = "av://mkmr:";
constexpr const char* kOwnOutput = "give ffmpeg an output of its own for each broadcast, with its -mkmr_keys before it";

bool is_broadcast(const File& file) {
  return file.has_own_option() || file.last("f").value_or(file.url.ends_with(".mkmr") ? "mkmr" : "") == "mkmr";
}

// Whether a list of options for another muxer has one of ours, however it is quoted.
bool passes_option_on(std::string text) {
  std::erase_if(text, [](char c) { return c == '\\' || c == '\'' || c == ' '; });
  for (std::size_t at = 0; (at = text.find(kPrefix, at)) != std::string::npos; ++at) {
    const std::size_t end = text.find_first_not_of("abcdefghijklmnopqrstuvwxyz_", at);
    if (end != std::string::npos && text[end] == '=') return true;
  }
  return false;
}

void check_options(const File& file, bool is_output) {
  for (const Option& option : file.options) {
    if (option.value.starts_with("-mkmr_"))
      throw Refusal("-" + option.name + " would take " + option.value + " for its value", "give it one");
    if ((option.name.ends_with("options") || option.name.ends_with("opts")) && passes_option_on(option.value))
      throw Refusal("-" + option.name + " cannot encrypt " + file.quoted(), kOwnOutput);
  }
  if (is_output && file.last("f") == "tee" && passes_option_on(file.url))
    throw Refusal("the tee muxer cannot encrypt its outputs", kOwnOutput);
  if (is_output && file.last("mkmr_key"))
    throw Refusal("-mkmr_key is for an input, and stands before the output " + file.quoted(),
                  "put it before its -i; an output takes -mkmr_keys");
  if (!is_output && (file.last("mkmr_keys") || file.last("mkmr_list")))
    throw Refusal("-mkmr_keys and -mkmr_list are for an output, and stand before the input " + file.quoted(),
                  "put them after the last -i; an input takes -mkmr_key");
}

// The number of the input that all of the output's streams come from, as far as its -map tells.
std::optional<std::string> only_input_of(const CommandLine& line, const File& output) {
  std::set<std::string> inputs;
  for (const Option& map : output.all("map")) {
    if (!map.value.starts_with('-')) inputs.insert(map.value.substr(0, map.value.find_first_not_of("0123456789")));
  }
  // A graph's output without a name goes to the first file unasked.
  if (inputs.size() != 1 || inputs.contains("") || !line.graphs.empty()) return std::nullopt;
  return *inputs.begin();
}

// ffmpeg would copy the tags and chapters of the first input, also for keys that get none of its streams.
void follow_own_inputs(const CommandLine& line, const File& output, std::vector<std::string>& options) {
  if (line.inputs.size() < 2 || output.last("mkmr_carrier")) return;
  const auto is_global = [](const Option& option) { return option.streams.empty() || option.streams == "g"; };
  const auto deletes = [&](const Option& option) { return is_global(option) && option.value.ends_with('='); };
  const auto moves = [](const File& file) { return file.last("ss") || file.last("sseof") || file.last("itsoffset"); };
  const std::optional<std::string> input = only_input_of(line, output);
  std::string wanted;
  if (std::ranges::none_of(output.all("map_metadata"), is_global)) {
    options.insert(options.end(), {"-map_metadata:g", input.value_or("-1")});
    if (std::ranges::none_of(output.all("metadata"), deletes)) wanted += "tags,";
  }
  if (!output.last("map_chapters")) {
    options.insert(options.end(), {"-map_chapters", input.value_or("-1")});
    const bool is_moved = moves(output) || std::ranges::any_of(line.inputs, moves) || line.has_flag("copyts");
    wanted += is_moved ? "chapters,moved" : "chapters";
  }
  if (!input) options.insert(options.end(), {"-metadata", concat(media::kWantedOfInputs, "=", wanted)});
}

std::vector<std::string> options_for_output(const CommandLine& line, const File& output) {
  std::vector<std::string> options{"-f", "mkmr"};
  if (const std::string format = output.last("f").value_or("mkmr"); format != "mkmr") {
    constexpr std::array<std::string_view, 5> kForms{"mpegts", "hls", "nut", "matroska", "mov"};
    if (std::ranges::count(kForms, format) == 0) {
      throw Refusal("-f " + format + " would write " + output.quoted() + " in clear",
                    "leave it out: a broadcast is .mkmr, .ts or .m3u8, and each is an output of its own");
    }
    if (!output.last("mkmr_form")) options.insert(options.end(), {"-mkmr_form", format});
  }
  follow_own_inputs(line, output, options);
  if (line.has_flag("y") && !line.has_flag("n")) options.insert(options.end(), {"-mkmr_overwrite", "1"});
  return options;
}

// Whether the file has a name that the playlist gives its segments.
bool is_segment_of(const std::filesystem::path& playlist, const std::filesystem::path& file) {
  std::error_code ignored;
  return playlist.extension() == ".m3u8" && media::SegmentNames(playlist, false).has(file.filename().native()) &&
         std::filesystem::equivalent(playlist.parent_path() / ".", file.parent_path() / ".", ignored);
}

// ffmpeg checks this only for the files that it opens itself.
void check_apart(const File& input, const File& output) {
  const std::filesystem::path read = media::path_of(input.url);
  const std::filesystem::path written = media::path_of(output.url);
  std::error_code ignored;
  if (std::filesystem::is_regular_file(written, ignored) &&
      (std::filesystem::equivalent(read, written, ignored) || is_segment_of(read, written)))
    throw Refusal("the output, " + output.quoted() + ", is also an input", "write to another file");
  if (is_segment_of(written, read))
    throw Refusal("a segment file of " + output.quoted() + " would replace the input " + input.quoted(),
                  "give the playlist another name");
}

}  // namespace

bool marks_inputs(const CommandLine& line) {
  return line.inputs.size() > 1 && std::ranges::any_of(line.outputs, [&](const File& output) {
           return is_broadcast(output) && !output.last("mkmr_carrier") && !only_input_of(line, output);
         });
}

void choose_formats(Rewriting& rewriting) {
  CommandLine& line = rewriting.line();
  if (line.trailing.has_own_option() && !line.outputs.empty()) {
    throw Refusal(
        "ffmpeg ignores the -mkmr_ options after " + line.outputs.back().quoted() + ", and would write it in clear",
        "put an output's options before its name");
  }
  const bool encrypts = std::ranges::any_of(line.outputs, is_broadcast);
  const bool has_marks = marks_inputs(line);
  bool sends_datagrams = false;
  for (File& output : line.outputs) {
    check_options(output, true);
    if (is_broadcast(output)) {
      rewriting.add(output, options_for_output(line, output));
      sends_datagrams = sends_datagrams || media::is_datagram_url(output.url);
    } else if (encrypts && !output.last("map")) {
      throw Refusal("options hold for one output, so " + output.quoted() + " would be written in clear",
                    "give it -mkmr_keys too, or a -map if it is meant to be in clear");
    } else if (has_marks) {
      rewriting.add(output, {"-metadata:s", concat(media::kInputMark, "=")});
    }
  }
  for (File& input : line.inputs) {
    check_options(input, false);
    if (is_broadcast(input)) rewriting.add(input, {"-f", "mkmr"});
    // Nothing holds datagrams back, so a file would flood the receivers.
    if (sends_datagrams && !is_live_input(input) && !input.last("re") && !input.last("readrate")) {
      if (input.last("mkmr_carrier"))
        throw Refusal(input.quoted() + " has no times to send datagrams by", "send it with 'mkmr relay'");
      rewriting.add(input, {"-re"});
    }
    for (const File& output : line.outputs) {
      if (is_broadcast(input) || is_broadcast(output)) check_apart(input, output);
    }
  }
}

std::vector<std::string> choose_demuxer(std::vector<std::string> arguments) {
  const auto end = std::ranges::find(arguments, "--");
  if (std::any_of(arguments.begin(), end, [](const std::string& word) { return word.starts_with("-mkmr_"); }))
    arguments.insert(end, {"-f", "mkmr"});
  return arguments;
}

std::vector<std::string> choose_demuxer_in_mpv(std::vector<std::string> arguments) {
  const auto is_option = [](const std::string& word) { return word.starts_with("--mkmr-"); };
  const auto end = std::ranges::find(arguments, "--");
  const bool has_options = std::any_of(arguments.begin(), end, is_option);
  bool may_be_value = false;  // mpv still takes "-vo null"
  for (auto word = arguments.begin(); word != arguments.end(); ++word) {
    const bool is_file = word > end || *word == "-" || !word->starts_with('-');
    std::error_code ignored;
    if (!is_file) {
      may_be_value = !word->starts_with("--") && word->find('=') == std::string::npos;
      if (!is_option(*word)) continue;
      const std::size_t equals = word->find('=');
      std::string name = word->substr(2, equals - 2);
      std::ranges::replace(name, '-', '_');
      *word = "--demuxer-lavf-o-append=" + name + (equals != std::string::npos ? word->substr(equals) : "=1");
    } else if ((!std::exchange(may_be_value, false) || std::filesystem::is_regular_file(*word, ignored) ||
                media::is_network_url(*word)) &&
               (has_options || word->ends_with(".mkmr"))) {
      // As for a device, mpv then leaves it to libavformat to open.
      word->insert(0, kMpvScheme);
    }
  }
  return arguments;
}

bool needs_formats(const std::vector<std::string>& arguments) {
  const auto names_format = [](const std::string& option, const std::string& value) {
    return option == "-f" && value == "mkmr";
  };
  return std::ranges::adjacent_find(arguments, names_format) != arguments.end() ||
         std::ranges::any_of(arguments, [](const std::string& word) { return word.starts_with(kMpvScheme); });
}

}  // namespace mkmr::launcher
