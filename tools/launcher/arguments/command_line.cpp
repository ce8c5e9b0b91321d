#include "tools/launcher/arguments/command_line.hpp"

#include <algorithm>
#include <array>
#include <utility>

extern "C" {
#include <libavfilter/version.h>
}

#include "filter/transport/io/traits.hpp"
#include "mkmr/support/secret_hider.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::launcher {
namespace {

// The options of ffmpeg 5.1 to 8.0 that take no value. Each also has a form that starts with "no".
constexpr std::string_view kFlags =
    " accurate_seek an auto_conversion_filters autorotate autoscale benchmark benchmark_all bitexact copy_unknown"
    " copyinkf copyts debug_ts display_hflip display_vflip dn dump find_stream_info fix_sub_duration"
    " fix_sub_duration_heartbeat force_fps hex hide_banner ignore_unknown n print_graphs psnr qphist re recast_media"
    " report shortest sn start_at_zero stats stdin vn vstats xerror y ";

struct Alias {
  std::string_view alias;
  std::string_view name;
  std::string_view streams;
};
constexpr std::array kAliases = {
    Alias{"vf", "filter", "v"},     Alias{"af", "filter", "a"},           Alias{"vcodec", "c", "v"},
    Alias{"codec", "c", ""},        Alias{"lavfi", "filter_complex", ""}, Alias{"vframes", "frames", "v"},
    Alias{"aframes", "frames", "a"}};

bool is_flag(const std::string& name) { return kFlags.find(" " + name + " ") != std::string_view::npos; }

// Leaves `position` at the option's last argument.
Option take_option(const std::vector<std::string>& arguments, std::size_t& position, const ScriptReader& read_script) {
  const std::string& word = arguments[position];
  bool from_file = word.starts_with("-/");
  const std::string text = word.substr(from_file ? 2 : 1);
  const std::size_t colon = text.find(':');
  Option option{text.substr(0, colon), colon == std::string::npos ? "" : text.substr(colon + 1), "1", {position}};
  // Before ffmpeg 7, these two take a value, though their forms with "no" do not.
  const bool takes_value =
      LIBAVFILTER_VERSION_MAJOR < 10 && (option.name == "autorotate" || option.name == "autoscale");
  if (is_flag(option.name) && !takes_value) return option;
  if (option.name.starts_with("no") && is_flag(option.name.substr(2)))
    return {option.name.substr(2), option.streams, "0", {position}};

  if (option.name == "filter_script" || option.name == "filter_complex_script" || option.name == "graph_file") {
    option.name.resize(option.name.rfind('_'));
    from_file = true;
  }
  for (const Alias& alias : kAliases) {
    if (option.name != alias.alias) continue;
    option.name = alias.name;
    if (!alias.streams.empty()) option.streams = alias.streams;
  }
  if (position + 1 < arguments.size()) {
    option.places.push_back(++position);
    option.is_script = from_file;
    option.value = from_file ? read_script(position) : arguments[position];
  }
  return option;
}

}  // namespace

bool is_among(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) != 0;
}

bool has_type(std::string_view streams, std::string_view types) {
  return streams.find_first_of(types) == 0 && (streams.size() == 1 || streams[1] == ':');
}

bool Option::may_be_video() const { return !has_type(streams, "asdt"); }

std::vector<Option> File::all(std::string_view name) const {
  std::vector<Option> found;
  for (const Option& option : options) {
    if (option.name == name) found.push_back(option);
  }
  return found;
}

std::optional<std::string> File::last(std::string_view name) const {
  const std::vector<Option> found = all(name);
  return found.empty() ? std::nullopt : std::optional(found.back().value);
}

bool File::has_own_option() const {
  return std::ranges::any_of(options, [](const Option& option) { return option.name.starts_with("mkmr_"); });
}

bool File::has_options() const {
  return std::ranges::any_of(options, [](const Option& option) {
    return !is_flag(option.name) && !is_among(option.name, {"v", "loglevel", "abort_on", "progress", "ss", "t", "to"});
  });
}

std::vector<Map> File::maps() const {
  std::vector<Map> found;
  for (const Option& option : all("map")) {
    const std::string& text = option.value;
    if (text.starts_with('[')) {
      found.push_back({parse_graph(text).front().inputs.front()});
    } else if (!text.starts_with('-')) {
      const std::string source = text.substr(0, text.find_first_of(",?"));
      const std::size_t colon = source.find(':');
      found.push_back(
          {std::nullopt, source.substr(0, colon), colon == std::string::npos ? "" : source.substr(colon + 1)});
    }
  }
  return found;
}

std::vector<std::pair<std::string, std::string>> File::cut() const {
  std::vector<std::pair<std::string, std::string>> found;
  if (last("ss")) found.emplace_back("ss", "start");
  if (last("t")) found.emplace_back("t", "duration");
  if (last("to") && !last("t")) found.emplace_back("to", "end");
  return found;
}

std::string File::extension() const {
  const std::string name = url.substr(0, media::is_network_url(url) ? url.find('?') : std::string::npos);
  const std::size_t dot = name.rfind('.');
  return dot == std::string::npos ? "" : lower_case(name.substr(dot));
}

std::string File::quoted() const { return concat("'", without_secrets(url), "'"); }

std::optional<std::string> File::source_graph() const { return last("f") == "lavfi" ? last("graph") : std::nullopt; }

bool CommandLine::has_flag(std::string_view name) const {
  const auto has_it = [&](const File& file) { return file.has_flag(name); };
  return std::ranges::any_of(inputs, has_it) || std::ranges::any_of(outputs, has_it) || has_it(trailing);
}

bool CommandLine::uses_filter(std::string_view name) const {
  const auto in_graph = [&](const std::string& graph) { return has_filter(parse_graph(graph), name); };
  const auto in_file = [&](const File& file) {
    return std::ranges::any_of(file.all("filter"), in_graph, &Option::value) ||
           in_graph(file.source_graph().value_or(""));
  };
  return std::ranges::any_of(graphs, in_graph, &Option::value) || std::ranges::any_of(inputs, in_file) ||
         std::ranges::any_of(outputs, in_file) || in_file(trailing);
}

CommandLine parse_command_line(const std::vector<std::string>& arguments, const ScriptReader& read_script) {
  CommandLine line;
  std::list<Option> options;
  for (std::size_t i = 0; i < arguments.size(); ++i) {
    const std::string& word = arguments[i];
    const bool has_next = i + 1 < arguments.size();
    if (word.size() < 2 || word[0] != '-') {
      line.outputs.push_back({word, i, std::exchange(options, {})});
    } else if ((word == "-i" || word == "--" || word == "-dec") && has_next) {
      File file{arguments[i + 1], i, std::exchange(options, {})};
      if (file.last("f") == "lavfi" && !file.last("graph")) file.options.push_back({"graph", "", file.url, {i + 1}});
      if (word != "-dec") (word == "-i" ? line.inputs : line.outputs).push_back(std::move(file));
      ++i;
    } else if (Option option = take_option(arguments, i, read_script); option.name == "filter_complex") {
      line.graphs.push_back(std::move(option));
    } else {
      options.push_back(std::move(option));
    }
  }
  line.trailing.options = std::move(options);
  return line;
}

}  // namespace mkmr::launcher
