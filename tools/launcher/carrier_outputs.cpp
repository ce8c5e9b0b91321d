#include "tools/launcher/carrier_outputs.hpp"

#include <algorithm>

#include "filter/libavformat/player_report.hpp"
#include "filter/transport/io/traits.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::launcher {
namespace {

// An option of mkmrenc, with its value and the option of ffmpeg that it stands for.
using Cut = std::map<std::string, std::pair<std::string, std::string>>;

std::string encoder_of(const File& output) {
  std::string codec;
  for (const Option& option : output.all("c")) {
    if (option.may_be_video()) codec = option.value;
  }
  return codec;
}

// These take the carrier's pixel format and still lose bits, so the filter cannot see the harm.
bool has_lossy_encoder(const File& output) {
  const std::string codec = encoder_of(output);
  if (codec.empty())
    return output.last("f") == "webp" || is_among(output.extension(), {".webp", ".jp2", ".j2k", ".jxl"});
  const std::size_t maker = codec.rfind('_');
  return is_among(codec, {"jpeg2000", "libopenjpeg", "libjxl", "hap", "dxv", "vbn", "webp"}) ||
         codec.starts_with("libwebp") ||
         (maker != std::string::npos &&
          is_among(codec.substr(maker), {"_nvenc", "_qsv", "_amf", "_vaapi", "_v4l2m2m"}));
}

Refusal wrong_encoder(const File& output) {
  return Refusal("the encoder for " + output.quoted() + " would destroy the carrier", "use -c:v rawvideo, or no -c:v");
}

// Where to say what an output's option says about the media, if it is such an option.
std::optional<std::string> better_place_for(const Option& option) {
  const bool is_sound = has_type(option.streams, "a");
  if (option.name == "acodec" || (option.name == "c" && is_sound)) return "give mkmrenc the sound, with a and acodec";
  if (is_among(option.name, {"b", "vb", "ab"})) return "give it to mkmrenc, as in vcodec=libx264:vb=2M or ab=128k";
  if (is_among(option.name,
               {"crf", "qp", "q", "qscale", "aq", "qmin", "qmax", "global_quality", "compression_level"}) ||
      is_among(option.name, {"preset", "tune", "profile", "level", "x264-params", "x264opts", "x265-params"}) ||
      is_among(option.name, {"g", "bf", "refs", "keyint_min", "sc_threshold", "force_key_frames"}) ||
      is_among(option.name, {"maxrate", "minrate", "bufsize"}))
    return "give mkmrenc an encoder and its options, as in vcodec=libx264:vopts=crf=20";
  if ((option.name == "filter" && is_sound) ||
      is_among(option.name, {"ar", "ac", "sample_fmt", "channel_layout", "ch_layout", "apad"}) ||
      is_among(option.name, {"color_primaries", "color_trc", "colorspace", "color_range", "chroma_sample_location"}) ||
      is_among(option.name, {"aspect", "field_order", "top", "output_ts_offset"}))
    return "use a filter before mkmrenc, such as aformat, setdar, setparams or setpts";
  if (is_among(option.name, {"timecode", "disposition", "tag", "vtag", "atag", "pass"}))
    return "send with the muxer, by -mkmr_keys";
  return std::nullopt;
}

// ffmpeg would apply them to the carrier, where they do nothing.
void refuse_options_for_media(const File& output) {
  for (const Option& option : output.options) {
    if (const auto hint = better_place_for(option)) {
      throw Refusal(concat("-", option.name, option.streams.empty() ? "" : ":", option.streams,
                           " cannot reach the media that is encrypted in ", output.quoted()),
                    *hint);
    }
  }
}

bool is_container(const File& output) {
  const auto format = output.last("f");
  return format ? is_among(*format, {"nut", "matroska", "mov", "rawvideo"})
                : is_among(output.extension(), {".nut", ".mkv", ".mov"});
}

// FFmpeg's own muxers write a carrier in a container. They know nothing of datagrams, and its links lose their end.
bool needs_our_muxer(const File& output) {
  if (output.has_own_option() || media::is_datagram_url(output.url)) return true;
  if (const auto format = output.last("f")) return is_among(*format, {"mkmr", "mpegts", "hls"});
  return is_among(output.extension(), {".mkmr", ".ts", ".m3u8"}) || media::is_network_url(output.url) ||
         media::descriptor_of(output.url, 1);
}

// `has_gaps`: the demuxer pads frames in mid-segment, and only our muxer can tell that padding from the broadcast.
void choose_muxer(Rewriting& rewriting, File& output, bool has_gaps) {
  const std::string codec = encoder_of(output);
  const bool is_raw = is_among(codec, {"", "rawvideo"});
  if (needs_our_muxer(output) || (has_gaps && output.last("f") != "null")) {
    if (!is_raw && codec != "wrapped_avframe") throw wrong_encoder(output);
    if (output.last("metadata"))
      throw Refusal(output.quoted() + " has no place for -metadata", "leave it out; -mkmr_keys sends it encrypted");
    if (output.last("f") == "rawvideo") {
      rewriting.remove(output, "f");
      rewriting.add(output, {"-mkmr_form", "bare"});
    }
    rewriting.remove(output, "c");
    return rewriting.add(output, {"-c:v", "wrapped_avframe", "-mkmr_carrier", "1"});
  }
  if (!is_raw || (codec.empty() && !is_container(output))) return;
  if (codec.empty()) rewriting.add(output, {"-c:v", "rawvideo"});
  // A container names its pixel format, and the bare stream cannot.
  if (output.last("f") == "rawvideo" && output.last("pix_fmt").value_or("rgba") != "rgba")
    throw Refusal("-pix_fmt would destroy the carrier in " + output.quoted(), "leave it out");
  if (!output.last("pix_fmt")) rewriting.add(output, {"-pix_fmt", "rgba"});
  // Threads for whole frames would hold each back until the next.
  rewriting.add(output, {"-thread_type", "slice"});
}

// The first mkmrenc of a graph that makes what comes out under a label, or without one.
std::optional<FilterPlace> encryptor_in(Option& text, const std::optional<std::string>& label) {
  const Graph graph = parse_graph(text.value);
  for (std::size_t i = 0; i < graph.size() && !text.places.empty(); ++i) {
    if (label ? std::ranges::count(graph[i].outputs, *label) == 0 : graph[i].chained) continue;
    if (const auto index = graph[i].name == "mkmrenc" ? i : origin_of(graph, i).encryptor)
      return FilterPlace{&text, *index};
  }
  return std::nullopt;
}

std::set<FilterPlace> encryptors_of(CommandLine& line, File& output) {
  std::set<FilterPlace> found;
  const auto look = [&](Option& graph, const std::optional<std::string>& label) {
    if (const auto place = encryptor_in(graph, label)) found.insert(*place);
  };
  for (Option& option : output.options) {
    if (option.name == "filter") look(option, std::nullopt);
    if (option.name != "map" || !option.value.starts_with('[')) continue;
    for (Option& graph : line.graphs) look(graph, parse_graph(option.value).front().inputs.front());
  }
  if (!found.empty()) return found;
  for (Option& graph : line.graphs) look(graph, std::nullopt);
  for (File& input : line.inputs) {
    for (Option& option : input.options) {
      if (option.name == "graph") look(option, std::nullopt);
    }
  }
  return found;
}

// The filter cannot see the output, and reckons with the bare stream.
void check_link_rate(const File& output, const Filter& encryptor) {
  const std::string format = output.last("f").value_or("mkmr");
  const std::string form = output.last("mkmr_form").value_or(format == "mkmr" ? output.extension() : format);
  if (is_among(form, {"mpegts", "ts", ".ts", "hls", "m3u8", ".m3u8"}) &&
      encryptor.option("link_rate").value_or("0") != "0") {
    throw Refusal("MPEG-TS would take " + output.quoted() + " above mkmrenc's link_rate",
                  "send the bare stream, or use the muxer with -mkmr_keys and -mkmr_link_rate");
  }
}

// ffmpeg would cut the carrier, which is out of step with the media, and so before its end mark.
Cut take_cut(Rewriting& rewriting, File& output) {
  Cut cut;
  for (const auto& [option, name] : output.cut()) cut[name] = {output.last(option).value(), "-" + option};
  if (output.has_flag("shortest")) cut["shortest"] = {"1", "-shortest"};
  for (const Option& option : output.all("frames")) {
    if (!option.may_be_video())
      throw Refusal("mkmrenc counts only pictures, so -frames:" + option.streams + " cannot cut " + output.quoted(),
                    "use -t");
    cut["frames"] = {option.value, "-frames"};
  }
  for (const char* option : {"ss", "t", "to", "shortest", "frames"}) rewriting.remove(output, option);
  return cut;
}

}  // namespace

void prepare_outputs(Rewriting& rewriting, std::span<File* const> outputs) {
  CommandLine& line = rewriting.line();
  const bool reads_broadcast =
      std::ranges::any_of(line.inputs, [](const File& input) { return input.has_flag("mkmr_carrier"); });
  std::map<FilterPlace, Cut> cuts;
  std::set<FilterPlace> unpaced;
  for (File* output : outputs) {
    if (has_lossy_encoder(*output)) throw wrong_encoder(*output);
    if (output->last("r") || output->last("fpsmax"))
      throw Refusal("a frame rate for " + output->quoted() + " would drop frames of the carrier", "leave it out");
    // An encoder that the user has named for the carrier may have a use for them.
    if (encoder_of(*output).empty()) refuse_options_for_media(*output);
    const std::set<FilterPlace> encryptors = encryptors_of(line, *output);
    const Cut cut = take_cut(rewriting, *output);
    if (!cut.empty() && encryptors.empty()) {
      throw Refusal(cut.begin()->second.second + " would cut " + output->quoted() + " off before its end mark",
                    "cut the media, before mkmrenc or after mkmrdec");
    }
    for (const FilterPlace& place : encryptors) {
      if (cuts.try_emplace(place, cut).first->second != cut)
        throw Refusal("two outputs of one mkmrenc are cut differently", "give both the same -ss, -t, -to and -frames");
      check_link_rate(*output, place.filter());
      if (line.inputs.empty() && media::is_datagram_url(output->url)) unpaced.insert(place);
    }
    choose_muxer(rewriting, *output, reads_broadcast && encryptors.empty());
    // The carrier follows the media's time with gaps, which ffmpeg would fill with copies.
    rewriting.add(*output, {"-fps_mode", "passthrough"});
    const std::string id = concat("0:", process::kFirstCarrierId + (output - line.outputs.data()));
    if (std::ranges::any_of(output->all("streamid"), [&](const Option& option) { return option.value != id; }))
      throw Refusal("-streamid cannot be set for the carrier in " + output->quoted(), "leave it out");
    rewriting.add(*output, {"-streamid", id});
  }
  for (const auto& [place, cut] : cuts) {
    for (const auto& [name, given] : cut) rewriting.give(place, name, given.first, given.second);
  }
  // A graph's own sources have no -re. From the end, as this moves the filters after it.
  for (auto place = unpaced.rbegin(); place != unpaced.rend(); ++place) rewriting.chain(*place, "realtime");
}

}  // namespace mkmr::launcher
