#include "tools/launcher/guard.hpp"

#include <algorithm>

#include "tools/launcher/carrier_inputs.hpp"
#include "tools/launcher/carrier_outputs.hpp"
#include "tools/launcher/format_choice.hpp"

namespace mkmr::launcher {
namespace {

constexpr const char* kMapTheVideo = "map the video alone, as in -map 0:v";
constexpr const char* kMapTheCarrier =
    "map the carrier alone, as in -map '[c]', and give other streams to mkmrenc or to an output of their own";
constexpr const char* kKeepApart = "put mkmrenc last, and give each output a name of its own";
constexpr const char* kUseComplexGraph =
    "put mkmrenc in a -filter_complex, as in '[0:a]mkmrenc=a=KEY[c]', and map that alone with -map '[c]'";

bool is_number(std::string_view text) {
  return !text.empty() && text.find_first_not_of("0123456789") == std::string_view::npos;
}

bool has_mkmrenc(const std::string& graph) { return has_filter(parse_graph(graph), "mkmrenc"); }

bool is_one_stream(const Map& map) {
  return is_number(has_type(map.streams, "vV") && map.streams.size() > 2 ? map.streams.substr(2) : map.streams);
}

bool is_switched_off(const Map& map, const File& output) {
  return (has_type(map.streams, "a") && output.has_flag("an")) ||
         (has_type(map.streams, "s") && output.has_flag("sn")) || (has_type(map.streams, "d") && output.has_flag("dn"));
}

void check_nothing_is_copied(const File& output) {
  for (const std::string name : {"map_metadata", "map_chapters"}) {
    for (const Option& option : output.all(name)) {
      if (option.value.starts_with("-1")) continue;
      throw Refusal("-" + name + " would copy from an input to " + output.quoted() + " in clear",
                    "leave it out; 'mkmr encrypt' sends metadata and chapters encrypted");
    }
  }
  if (output.last("attach"))
    throw Refusal("-attach would put a file in " + output.quoted() + " in clear", "leave it out");
}

bool is_carrier(const Content& content, const File& output) {
  if (!content.has_carrier || !content.has_clear) return content.has_carrier;
  throw Refusal("the graph mixes the carrier for " + output.quoted() + " with media in clear", kKeepApart);
}

class Guard {
 public:
  Guard(const CommandLine& line, const GraphTracer& tracer) : line_(line), tracer_(tracer) {
    for (const Option& graph : line.graphs) {
      for (GraphOutput& output : tracer(graph.value)) outputs_.push_back(std::move(output));
    }
    join_graphs();
  }

  // The options that an output needs before its name, which are none unless it holds a carrier.
  [[nodiscard]] std::vector<std::string> check(const File& output) const {
    const std::vector<Map> maps = output.maps();
    const bool has_simple_filter = check_simple_filter(output, maps);
    const bool has_only_carriers = check_source_graphs();
    if (maps.empty() && !has_only_carriers && needs_map(output)) {
      throw Refusal(
          "output " + output.quoted() + " has no -map, so ffmpeg would add an input's streams to it in clear",
          has_simple_filter ? "add -map 0:v" : "name the filter's output, as in mkmrenc=...[c], and add -map '[c]'");
    }
    if (!check_complex_graphs(output, maps) && !has_simple_filter && !has_only_carriers) return {};
    check_nothing_is_copied(output);
    // Only ffmpeg learns whether 0:1 is video, and it chooses streams by itself when 0:v? matches none.
    std::vector<std::string> options{"-an", "-sn", "-dn", "-map_metadata", "-1", "-map_chapters", "-1"};
    for (const Map& map : maps) {
      if (is_number(map.streams)) options.insert(options.end(), {"-map", "-" + map.input + ":t?"});
    }
    return options;
  }

  void check_trailing_options() const {
    if (std::ranges::none_of(line_.trailing.all("filter"), has_mkmrenc, &Option::value)) return;
    throw Refusal("ffmpeg ignores the mkmrenc after " + line_.outputs.back().quoted() + ", and would write it in clear",
                  "put an output's options before its name");
  }

 private:
  // Not where nothing is written, or where every carrier is decrypted again inside its graph.
  [[nodiscard]] bool needs_map(const File& output) const {
    const auto lets_carrier_out = [this](const File& other) {
      return std::ranges::any_of(other.all("filter"),
                                 [&](const Option& filter) { return encrypts(filter.value, other); });
    };
    if (!line_.uses_filter("mkmrenc") || output.last("f") == "null") return false;
    return !line_.uses_filter("mkmrdec") || std::ranges::any_of(line_.outputs, lets_carrier_out) ||
           std::ranges::any_of(outputs_, [](const GraphOutput& end) { return end.content.has_carrier; });
  }

  // From version 7, ffmpeg joins graphs by their labels. Anything else that a graph reads is an input's stream.
  void join_graphs() {
    for (std::size_t round = 0; round < std::max<std::size_t>(line_.graphs.size(), 1); ++round) {
      for (GraphOutput& output : outputs_) {
        for (const std::string& source : output.sources) output.content.add(content_of(source));
      }
    }
  }

  [[nodiscard]] Content content_of(const std::string& label) const {
    std::optional<Content> content;
    for (const GraphOutput& output : outputs_) {
      if (label.empty() || output.label != label) continue;
      content = content.value_or(Content());
      content->add(output.content);
    }
    return content.value_or(Content{.has_clear = true});
  }

  // A chain that ends in mkmrenc needs no tracing, which would use up a key that comes through a pipe.
  [[nodiscard]] bool encrypts(const std::string& text, const File& output) const {
    const Graph graph = parse_graph(text);
    if (!has_filter(graph, "mkmrenc") && !has_filter(graph, "mkmrchannel")) return false;
    const auto is_link = [](const Filter& filter) { return filter.chained && filter.outputs.empty(); };
    if (graph.back().name == "mkmrenc" && graph.back().outputs.empty() &&
        std::all_of(graph.begin(), graph.end() - 1, is_link))
      return true;
    Content content;
    for (const GraphOutput& end : tracer_(text))
      content.add({end.content.has_carrier, end.content.has_clear || !end.sources.empty()});
    return is_carrier(content, output);
  }

  // Whether -vf makes the output a carrier. It reaches only video, and ffmpeg takes the last one given for each stream.
  [[nodiscard]] bool check_simple_filter(const File& output, std::vector<Map> maps) const {
    bool is_encrypted = false;
    bool reaches_all_video = false;
    std::erase_if(maps, [&](const Map& map) { return is_switched_off(map, output); });
    const bool one_stream = maps.size() == 1 && is_one_stream(maps[0]);
    for (const Option& filter : output.all("filter")) {
      const std::string& streams = filter.streams;
      if (encrypts(filter.value, output)) {
        if (!filter.may_be_video())
          throw Refusal(
              "mkmrenc gives video, so it cannot be the -af of " + output.quoted() + ", which would go out in clear",
              kUseComplexGraph);
        is_encrypted = true;
        reaches_all_video = reaches_all_video || streams.empty() || streams == "v" ||
                            (one_stream && (streams == "v:0" || streams == "0"));
      } else if (is_encrypted && filter.may_be_video()) {
        throw Refusal(
            "a later -vf for " + output.quoted() + " replaces the one with mkmrenc, so video would go out in clear",
            "join the filters with commas in one -vf, and put mkmrenc last");
      }
    }
    if (!is_encrypted) return false;
    if (!one_stream && !std::ranges::all_of(maps, [](const Map& map) { return has_type(map.streams, "vV"); }))
      throw Refusal("a -map for " + output.quoted() + " may add sound in clear", kMapTheVideo);
    if (!reaches_all_video) {
      throw Refusal("mkmrenc may not reach every video of " + output.quoted() + ", which would go out in clear",
                    "use -vf, which applies to all of them");
    }
    return true;
  }

  // Whether they make the output a carrier. ffmpeg gives their unnamed outputs to the first file.
  [[nodiscard]] bool check_complex_graphs(const File& output, const std::vector<Map>& maps) const {
    bool has_carrier = false;
    bool maps_clear = false;
    bool gets_unnamed_clear = false;
    for (const Map& map : maps) {
      if (is_switched_off(map, output)) continue;
      const auto reads_it = [&](const GraphOutput& other) { return other.sources.contains(*map.label); };
      // Before version 7, the graph that reads such a label gets an input's stream.
      if (map.label && std::ranges::any_of(outputs_, reads_it))
        throw Refusal("[" + *map.label + "] is both mapped and read by a graph, so what goes out in clear is not known",
                      kKeepApart);
      (map.label && is_carrier(content_of(*map.label), output) ? has_carrier : maps_clear) = true;
    }
    for (const GraphOutput& unnamed : outputs_) {
      if (unnamed.label.empty() && &output == &line_.outputs.front())
        (is_carrier(unnamed.content, output) ? has_carrier : gets_unnamed_clear) = true;
    }
    if (has_carrier && maps_clear)
      throw Refusal("a -map for " + output.quoted() + " adds a stream in clear beside the carrier", kMapTheCarrier);
    if (gets_unnamed_clear && (has_carrier || std::ranges::any_of(output.all("filter"), has_mkmrenc, &Option::value))) {
      throw Refusal(
          "the graph has an output without a name, which ffmpeg would add to " + output.quoted() + " in clear",
          "give it to mkmrenc, or name it and map it to an output of its own");
    }
    return has_carrier;
  }

  // Whether mkmrenc in a lavfi input leaves the command nothing but carriers to write.
  [[nodiscard]] bool check_source_graphs() const {
    const auto has_it = [](const File& input) { return has_mkmrenc(input.source_graph().value_or("")); };
    const auto input = std::ranges::find_if(line_.inputs, has_it);
    if (input == line_.inputs.end()) return false;
    Content content;
    for (const GraphOutput& end : tracer_(input->source_graph().value())) content.add(end.content);
    if (!content.has_carrier) return false;
    if (!content.has_clear && line_.inputs.size() == 1 && line_.graphs.empty()) return true;
    throw Refusal("beside mkmrenc in a lavfi input there are streams that could go out in clear", kUseComplexGraph);
  }

  const CommandLine& line_;
  const GraphTracer& tracer_;
  std::vector<GraphOutput> outputs_;  // of all complex graphs
};

}  // namespace

std::vector<std::string> guard(const CommandLine& line, std::vector<std::string> arguments, const GraphTracer& tracer,
                               const ScriptKeeper& keep_script) {
  Rewriting rewriting(line, std::move(arguments));
  prepare_inputs(rewriting);
  if ((line.uses_filter("mkmrenc") || line.uses_filter("mkmrchannel")) && !line.outputs.empty()) {
    const Guard guard(rewriting.line(), tracer);
    guard.check_trailing_options();
    std::vector<File*> carriers;
    for (File& output : rewriting.line().outputs) {
      const std::vector<std::string> options = guard.check(output);
      if (!options.empty()) carriers.push_back(&output);
      rewriting.add(output, options);
    }
    prepare_outputs(rewriting, carriers);
  }
  choose_formats(rewriting);
  arguments = rewriting.arguments(keep_script);
  // For an input without frames, ffmpeg 5.1 never runs the filter, and would report success.
  if (line.uses_filter("mkmrdec")) arguments.insert(arguments.begin(), {"-abort_on", "empty_output"});
  return arguments;
}

}  // namespace mkmr::launcher
