#include "tools/launcher/carrier_inputs.hpp"

#include <algorithm>
#include <charconv>
#include <filesystem>

extern "C" {
#include <libavfilter/version.h>
}

#include "filter/transport/io/traits.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::launcher {
namespace {

// At the start of the text.
std::optional<std::size_t> number_in(std::string_view text) {
  std::size_t number = 0;
  return std::from_chars(text.begin(), text.end(), number).ec == std::errc() ? std::optional(number) : std::nullopt;
}

// Of a stream specifier such as 1 or v:1.
std::optional<std::size_t> index_in(std::string_view streams) {
  return number_in(has_type(streams, "vV") && streams.size() > 2 ? streams.substr(2) : streams);
}

// By a label or a -map such as 1:v.
File* input_named(CommandLine& line, std::string_view streams) {
  const auto number = number_in(streams);
  return number && *number < line.inputs.size() ? &line.inputs[*number] : nullptr;
}

bool is_named_as_container(const File& input) {
  return is_among(input.extension(), {".nut", ".mkv", ".mov", ".avi", ".png", ".apng"});
}

// The inputs that a simple filter's video may come from.
std::vector<File*> mapped_inputs(CommandLine& line, const File& output, std::string_view streams) {
  std::vector<Map> maps = output.maps();
  // The specifier v:1 counts the videos, and 1 all streams.
  if (has_type(streams, "vV")) std::erase_if(maps, [](const Map& map) { return has_type(map.streams, "asdt"); });
  if (const auto number = index_in(streams); number && *number < maps.size()) maps = {maps[*number]};
  std::vector<File*> inputs;
  for (const Map& map : maps) {
    if (File* input = has_type(map.streams, "asdt") ? nullptr : input_named(line, map.input)) inputs.push_back(input);
  }
  return inputs;
}

// Of several that ffmpeg may choose from, it is taken to be the one whose name is most like a broadcast's.
File* input_of(CommandLine& line, const FilterPlace& place, const File* output) {
  const Origin origin = origin_of(parse_graph(place.graph->value), place.index);
  if (!origin.label) return nullptr;
  if (output == nullptr && !origin.label->empty()) return input_named(line, *origin.label);
  std::vector<File*> inputs;
  if (output != nullptr && output->last("map")) {
    inputs = mapped_inputs(line, *output, place.graph->streams);
  } else {
    for (File& input : line.inputs) inputs.push_back(&input);
  }
  const auto likeness = [](const File* input) {
    if (input->has_own_option() || input->last("f") == "mkmr" || input->extension() == ".mkmr") return 2;
    return is_named_as_container(*input) || is_among(input->extension(), {".ts", ".m3u8"}) ||
                   media::is_datagram_url(input->url) || media::descriptor_of(input->url, 0)
               ? 1
               : 0;
  };
  return inputs.empty() ? nullptr : std::ranges::max(inputs, {}, likeness);
}

// FFmpeg's own demuxers read a carrier in a container.
bool needs_our_demuxer(const File& input) {
  if (input.has_own_option()) return true;
  if (const auto format = input.last("f")) return is_among(*format, {"mkmr", "rawvideo", "mpegts", "hls"});
  return !is_named_as_container(input);
}

bool can_read_twice(const File& input, bool live) {
  const bool is_playlist = input.extension() == ".m3u8";
  if (is_playlist && live) return false;
  // The filter would lack the options of a web server's link.
  if (media::is_network_url(input.url)) return is_playlist && !input.has_options();
  std::error_code ignored;
  return !media::descriptor_of(input.url, 0) && !input.source_graph() &&
         !input.last("f").value_or("").starts_with("concat") &&
         std::filesystem::is_regular_file(media::path_of(input.url), ignored);
}

// A probe reads a file's first carrier, and a specifier such as 0:v:1 may mean another.
bool takes_later_stream(const FilterPlace& place, const File* output) {
  const auto is_later = [](std::string_view streams) { return index_in(streams).value_or(0) != 0; };
  if (output != nullptr) return output->maps().size() == 1 && is_later(output->maps().front().streams);
  const std::string label = origin_of(parse_graph(place.graph->value), place.index).label.value_or("");
  return label.find(':') != std::string::npos && is_later(std::string_view(label).substr(label.find(':') + 1));
}

bool is_live_receiver(const FilterPlace& place) {
  return is_among(lower_case(place.filter().option("live").value_or("")),
                  {"1", "true", "y", "yes", "enable", "enabled", "on"});
}

void declare_outputs(Rewriting& rewriting, const FilterPlace& place, const File* input) {
  const Filter filter = place.filter();
  if (filter.option("v") || filter.option("a") || filter.unnamed_options() > 1) return;
  const bool is_simple = place.graph->name == "filter";
  if (filter.option("probe") && !is_simple) return;
  const bool probes = filter.option("probe") || (input != nullptr && can_read_twice(*input, is_live_receiver(place)));
  if (probes && input != nullptr) rewriting.give(place, "probe", input->url);
  const std::size_t outputs = filter.outputs.size() + (filter.chained ? 1 : 0);
  if (probes || outputs > 1) rewriting.give(place, "outputs", concat(std::max<std::size_t>(outputs, 1)));
}

// ffmpeg would cut the carrier, whose time is not the media's.
void hand_over_cut(Rewriting& rewriting, File& input, const std::vector<FilterPlace>& receivers) {
  if (receivers.empty()) return;
  for (const auto& [option, name] : input.cut()) {
    for (const FilterPlace& place : receivers) rewriting.give(place, name, input.last(option).value(), "-" + option);
  }
  for (const char* option : {"ss", "t", "to"}) rewriting.remove(input, option);
}

void refuse_options_of_time(const File& input, std::initializer_list<std::string> options) {
  for (const std::string& option : options) {
    if (input.last(option).value_or("0") == "0") continue;
    throw Refusal("-" + option + " cannot apply to " + input.quoted() + ", whose times only a key can read",
                  "use a filter after mkmrdec, such as realtime, trim or setpts; or read it with -mkmr_key");
  }
}

void use_our_demuxer(Rewriting& rewriting, File& input, const std::vector<FilterPlace>& receivers) {
  refuse_options_of_time(input, {"sseof", "re", "readrate", "itsoffset", "itsscale"});
  // A bare stream that is named as raw video has no size of its own.
  if (input.last("f") == "rawvideo") {
    for (const char* option : {"pixel_format", "pix_fmt", "video_size", "s", "framerate"})
      rewriting.remove(input, option);
  }
  rewriting.remove(input, "f");
  rewriting.add(input, {"-mkmr_carrier", "1"});
  if (!input.last("mkmr_live") && std::ranges::any_of(receivers, is_live_receiver))
    rewriting.add(input, {"-mkmr_live", "1"});
}

bool takes_pictures(const Filter& encryptor) {
  return encryptor.option("v") || !encryptor.option("a") || encryptor.unnamed_options() != 0;
}

// Before version 7, ffmpeg may keep a stream's rotation from its frames.
void refuse_hidden_rotation(const File& input) {
  if (LIBAVFILTER_VERSION_MAJOR < 10 && input.last("autorotate") == "0") {
    throw Refusal("with -noautorotate, this ffmpeg would not tell mkmrenc the rotation of " + input.quoted(),
                  "leave it out, which turns the pictures upright; or send with the muxer, by -mkmr_keys");
  }
}

// As the command's list names them: mkmrenc=list=FILE after [0:v][1:v][0:a] gets v=a.mp4|b.mp4:a=a.mp4.
void name_listed_inputs(Rewriting& rewriting, const FilterPlace& place) {
  const Graph graph = parse_graph(place.graph->value);
  const Filter& filter = graph[place.index];
  if (!filter.option("list") || filter.option("v") || filter.option("a")) return;
  if (place.index != 0 && graph[place.index - 1].chained) return;
  std::map<char, std::string> names;
  for (const std::string& label : filter.inputs) {
    const File* input = input_named(rewriting.line(), label);
    const std::size_t colon = label.find(':');
    const char type = colon != std::string::npos ? label[colon + 1] : '\0';
    // A URL may hold a password, and ffmpeg prints a graph that it refuses.
    if (input == nullptr || (type != 'v' && type != 'a') || input->url.find_first_of("|@?") != std::string::npos)
      return;
    names[type] += (names[type].empty() ? "" : "|") + input->url;
  }
  for (const auto& [type, list] : names) rewriting.give(place, std::string(1, type), list);
}

}  // namespace

void prepare_inputs(Rewriting& rewriting) {
  CommandLine& line = rewriting.line();
  std::map<File*, std::vector<FilterPlace>> receivers;  // of each input that is a broadcast
  bool is_read_by_complex_graph = false;
  const auto prepare_graph = [&](Option& graph, const File* output) {
    const Graph filters = parse_graph(graph.value);
    for (std::size_t i = 0; i < filters.size() && !graph.places.empty(); ++i) {
      const FilterPlace place{&graph, i};
      if (filters[i].name == "mkmrenc") {
        name_listed_inputs(rewriting, place);
        if (takes_pictures(place.filter())) std::ranges::for_each(line.inputs, refuse_hidden_rotation);
      }
      if (filters[i].name != "mkmrdec" && filters[i].name != "mkmrchannel") continue;
      if (filters[i].name == "mkmrdec" && !graph.may_be_video() && !has_filter(filters, "mkmrenc")) {
        throw Refusal("mkmrdec reads a carrier, which is video, so it cannot be an -af",
                      "for sound, write -filter_complex mkmrdec=key=FILE:a=48000/stereo/fltp");
      }
      File* const input = input_of(line, place, output);
      if (input != nullptr) receivers.try_emplace(input);
      if (filters[i].name != "mkmrdec") continue;
      declare_outputs(rewriting, place, takes_later_stream(place, output) ? nullptr : input);
      if (line.has_flag("copyts")) rewriting.give(place, "copyts", "1");
      if (input != nullptr) receivers[input].push_back(place);
      is_read_by_complex_graph = is_read_by_complex_graph || (input != nullptr && output == nullptr);
    }
  };
  for (Option& graph : line.graphs) prepare_graph(graph, nullptr);
  for (File& output : line.outputs) {
    for (Option& option : output.options) {
      if (option.name == "filter") prepare_graph(option, &output);
    }
  }
  for (auto& [input, places] : receivers) {
    if (input->last("mkmr_carrier")) continue;
    hand_over_cut(rewriting, *input, places);
    refuse_options_of_time(*input, {"ss", "t", "to", "stream_loop"});
    if (needs_our_demuxer(*input)) use_our_demuxer(rewriting, *input, places);
  }
  // For a key with only sound, ffmpeg would add the carrier as the video. -vn does not touch a graph's own outputs.
  if (is_read_by_complex_graph && line.inputs.size() == 1 && !line.outputs.empty() && !line.outputs.front().last("map"))
    rewriting.add(line.outputs.front(), {"-vn"});
}

}  // namespace mkmr::launcher
