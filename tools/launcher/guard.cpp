#include "tools/launcher/guard.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <initializer_list>

namespace mkmr::launcher {
namespace {

constexpr const char* kMapTheVideo = "map the video alone, as in -map 0:v";
constexpr const char* kMapTheCarrier =
    "map the carrier alone, as in -map '[c]', and give other streams to mkmrenc or to an output of their own";

// A URL's query may hold a passphrase.
std::string quoted_name(const File& output) { return "'" + output.url.substr(0, output.url.find('?')) + "'"; }

bool ends_with_any(std::string_view text, std::initializer_list<std::string_view> ends) {
  return std::any_of(ends.begin(), ends.end(), [&](std::string_view end) { return text.ends_with(end); });
}

bool is_number(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

bool may_be_video(const Option& option) { return option.streams.find_first_of("asdt") != 0; }

// One -map that adds streams.
struct Map {
  std::optional<std::string> label;
  std::string streams;  // the specifier after the input's number

  [[nodiscard]] bool has_type(std::string_view types) const {
    return streams.find_first_of(types) == 0 && (streams.size() == 1 || streams[1] == ':');
  }
  [[nodiscard]] bool is_one_stream() const {
    return is_number(has_type("vV") && streams.size() > 2 ? streams.substr(2) : streams);
  }
};

std::vector<Map> maps_of(const File& output) {
  std::vector<Map> maps;
  for (const Option& option : output.all("map")) {
    const std::string& text = option.value;
    if (text.starts_with('[')) {
      maps.push_back({parse_graph(text).front().inputs.front(), {}});
    } else if (!text.starts_with('-')) {
      const std::string source = text.substr(0, text.find_first_of(",?"));
      const std::size_t colon = source.find(':');
      maps.push_back({std::nullopt, colon == std::string::npos ? "" : source.substr(colon + 1)});
    }
  }
  return maps;
}

bool is_switched_off(const Map& map, const File& output) {
  return (map.has_type("a") && output.has_flag("an")) || (map.has_type("s") && output.has_flag("sn")) ||
         (map.has_type("d") && output.has_flag("dn"));
}

bool encrypts(const Option& filter) {
  const Graph graph = parse_graph(filter.value);
  GraphOutputs outputs = trace_carrier(graph);
  // The one output of such a graph may have any label.
  for (const Filter& reader : graph) {
    for (const std::string& label : reader.inputs) outputs.is_carrier.erase(label);
  }
  const auto& named = outputs.is_carrier;
  return outputs.unnamed_carrier ||
         std::any_of(named.begin(), named.end(), [](const auto& label) { return label.second; });
}

// Whether -vf makes the output a carrier. It reaches only video, and ffmpeg takes the last one given for each stream.
bool check_simple_filter(const File& output, std::vector<Map> maps) {
  std::vector<Option> filters = output.all("filter");
  std::erase_if(filters, [](const Option& filter) { return !may_be_video(filter); });
  if (std::none_of(filters.begin(), filters.end(), encrypts)) return false;
  if (!std::all_of(std::find_if(filters.begin(), filters.end(), encrypts), filters.end(), encrypts)) {
    throw Refusal(
        "a later -vf for " + quoted_name(output) + " replaces the one with mkmrenc, so video would go out in clear",
        "join the filters with commas in one -vf, and put mkmrenc last");
  }
  std::erase_if(maps, [&](const Map& map) { return is_switched_off(map, output); });
  const bool one_stream = maps.size() == 1 && maps[0].is_one_stream();
  if (!one_stream && !std::all_of(maps.begin(), maps.end(), [](const Map& map) { return map.has_type("vV"); })) {
    throw Refusal("a -map for " + quoted_name(output) + " may add sound in clear", kMapTheVideo);
  }
  const auto reaches_it_all = [&](const Option& filter) {
    const std::string& streams = filter.streams;
    return encrypts(filter) &&
           (streams.empty() || streams == "v" || (one_stream && (streams == "v:0" || streams == "0")));
  };
  if (std::none_of(filters.begin(), filters.end(), reaches_it_all)) {
    throw Refusal("mkmrenc may not reach every video of " + quoted_name(output) + ", which would go out in clear",
                  "use -vf, which applies to all of them");
  }
  return true;
}

// Whether the complex graph makes the output a carrier. ffmpeg gives a graph's unnamed outputs to the first file.
bool check_graph(const File& output, const std::vector<Map>& maps, const GraphOutputs& graph, bool is_first) {
  const auto is_carrier = [&](const Map& map) {
    const auto found = map.label ? graph.is_carrier.find(*map.label) : graph.is_carrier.end();
    return found != graph.is_carrier.end() && found->second;
  };
  if (std::none_of(maps.begin(), maps.end(), is_carrier) && !(is_first && graph.unnamed_carrier)) return false;
  for (const Map& map : maps) {
    if (is_carrier(map) || is_switched_off(map, output)) continue;
    throw Refusal("a -map for " + quoted_name(output) + " adds a stream in clear beside the carrier", kMapTheCarrier);
  }
  if (is_first && graph.unnamed_clear) {
    throw Refusal(
        "the graph has an output without a name, which ffmpeg would add to " + quoted_name(output) + " in clear",
        "give it to mkmrenc, or name it and map it to an output of its own");
  }
  return true;
}

// These take the carrier's pixel format and still lose bits, so the filter cannot see the harm.
bool has_lossy_encoder(const File& output) {
  std::string codec;
  for (const Option& option : output.all("c")) {
    if (may_be_video(option)) codec = option.value;
  }
  if (codec.empty()) {
    std::string url = output.url;
    for (char& c : url) c = static_cast<char>(std::tolower(static_cast<unsigned char>(c)));
    return output.last("f") == "webp" || ends_with_any(url, {".webp", ".jp2", ".j2k", ".jxl"});
  }
  constexpr std::array<std::string_view, 6> kLossy = {"jpeg2000", "libopenjpeg", "libjxl", "hap", "dxv", "vbn"};
  return std::find(kLossy.begin(), kLossy.end(), codec) != kLossy.end() || codec.starts_with("libwebp") ||
         codec == "webp" || ends_with_any(codec, {"_nvenc", "_qsv", "_amf", "_vaapi", "_v4l2m2m"});
}

void check_carrier(const File& output, std::vector<std::string>& warnings) {
  const std::vector<Option> metadata = output.all("map_metadata");
  const auto drops_tags = [](const Option& option) {
    return option.value == "-1" && (option.streams.empty() || option.streams == "g");
  };
  if (std::none_of(metadata.begin(), metadata.end(), drops_tags)) {
    warnings.emplace_back("without -map_metadata -1, ffmpeg copies the first input's tags in clear");
  }
  if (has_lossy_encoder(output)) {
    throw Refusal("the encoder for " + quoted_name(output) + " would destroy the carrier", "use -c:v rawvideo");
  }
  if (output.last("r") || output.last("fpsmax")) {
    throw Refusal("a frame rate for " + quoted_name(output) + " would drop frames of the carrier",
                  "leave it out, and use -c:v rawvideo");
  }
}

void guard_outputs(const CommandLine& line, GuardedCommand& command) {
  const GraphOutputs graph = trace_carrier(line.graph);
  std::size_t added = 0;
  for (const File& output : line.outputs) {
    const std::vector<Map> maps = maps_of(output);
    if (maps.empty()) {
      const std::vector<Option> filters = output.all("filter");
      throw Refusal(
          "output " + quoted_name(output) + " has no -map, so ffmpeg would add an input's streams to it in clear",
          std::any_of(filters.begin(), filters.end(), encrypts)
              ? "add -map 0:v -map_metadata -1"
              : "name the filter's output, as in mkmrenc=...[c], and add -map '[c]' -map_metadata -1");
    }
    const bool from_graph = check_graph(output, maps, graph, &output == &line.outputs.front());
    const bool from_filter = check_simple_filter(output, maps);
    if (from_graph || from_filter) check_carrier(output, command.warnings);
    if (!from_filter) continue;
    // Only ffmpeg learns whether 0:1 is video, and it chooses streams by itself when 0:v? matches none.
    std::size_t at = output.position + added;
    if (command.arguments[at - 1] == "--") --at;
    command.arguments.insert(command.arguments.begin() + static_cast<std::ptrdiff_t>(at), {"-an", "-sn", "-dn"});
    added += 3;
  }
  const std::vector<Option> ignored = line.trailing.all("filter");
  if (!line.outputs.empty() && std::any_of(ignored.begin(), ignored.end(), encrypts)) {
    throw Refusal(
        "ffmpeg ignores the mkmrenc after " + quoted_name(line.outputs.back()) + ", and would write it in clear",
        "put an output's options before its name");
  }
}

}  // namespace

GuardedCommand guard(const CommandLine& line, const std::vector<std::string>& arguments) {
  GuardedCommand command{arguments, {}};
  if (line.uses_filter("mkmrenc")) guard_outputs(line, command);
  // For an input without frames, ffmpeg 5.1 never runs the filter, and would report success.
  if (line.uses_filter("mkmrdec")) command.arguments.insert(command.arguments.begin(), {"-abort_on", "empty_output"});
  return command;
}

}  // namespace mkmr::launcher
