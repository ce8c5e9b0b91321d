#include <algorithm>

#include "mkmr/support/secret_hider.hpp"
#include "mkmr/support/text.hpp"
#include "tests/fuzz/targets.hpp"
#include "tools/launcher/format_choice.hpp"
#include "tools/launcher/guard.hpp"
#include "tools/launcher/liveness.hpp"

namespace mkmr::test {
namespace {

// Real filters would open whatever files the input names. Here each has one output, which is all that it is given.
std::vector<launcher::GraphOutput> trace_graph(const std::string& text) {
  std::vector<launcher::GraphOutput> outputs;
  for (const launcher::Filter& filter : launcher::parse_graph(text)) {
    if (filter.chained) continue;
    outputs.push_back({filter.outputs.empty() ? "" : filter.outputs[0], {.has_carrier = filter.name == "mkmrenc"}});
    if (filter.name != "mkmrenc") outputs.back().sources = {filter.inputs.begin(), filter.inputs.end()};
  }
  return outputs;
}

// Whatever else a password holds, and whatever else has been typed.
void hide_secrets(std::span<const std::string> arguments) {
  constexpr std::string_view kPassword = "\1\2\3\4";
  if (std::ranges::any_of(arguments, [](const std::string& word) { return word.find('\1') != std::string::npos; }))
    return;
  const std::string url = concat("rtsp://user:", arguments.front(), kPassword, arguments.back(), "@host/path");
  require(without_secrets(url).find(kPassword) == std::string::npos);
  SecretHider secrets;
  secrets.learn(url);
  for (const std::string& word : arguments) secrets.learn(word);
  require(secrets.hide("cannot open " + url).find(kPassword) == std::string::npos);
}

}  // namespace

// One argument to a line, and a script's name stands for its text. What the guard adds must not change which argument
// is which file, and must pass the guard again.
void command_line(Bytes input) {
  const auto parse = [](const std::vector<std::string>& arguments) {
    return launcher::parse_command_line(arguments, [&](std::size_t at) { return arguments.at(at); });
  };
  const std::vector<std::string_view> lines = split(text_of(input), '\n');
  const std::vector<std::string> arguments(lines.begin(), lines.end());
  if (arguments.empty()) return;
  hide_secrets(arguments);
  require(launcher::choose_demuxer_in_mpv(arguments).size() == arguments.size());
  const launcher::CommandLine line = parse(arguments);
  const bool live = launcher::is_live(line);

  const std::vector<std::string> guarded = launcher::guard(line, arguments, trace_graph, std::identity());
  const launcher::CommandLine again = parse(guarded);
  const auto same_url = [](const launcher::File& a, const launcher::File& b) { return a.url == b.url; };
  require(std::equal(line.inputs.begin(), line.inputs.end(), again.inputs.begin(), again.inputs.end(), same_url));
  require(std::equal(line.outputs.begin(), line.outputs.end(), again.outputs.begin(), again.outputs.end(), same_url));
  require(launcher::is_live(again) == live);
  try {
    launcher::guard(again, guarded, trace_graph, std::identity());
  } catch (const launcher::Refusal&) {
    require(false);
  }
}

}  // namespace mkmr::test
