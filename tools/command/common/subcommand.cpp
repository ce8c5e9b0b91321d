#include "tools/command/common/subcommand.hpp"

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <array>
#include <deque>

extern "C" {
#include <libavutil/eval.h>
#include <libavutil/parseutils.h>
}

#include "filter/transport/io/url.hpp"
#include "mkmr/profile.hpp"
#include "tools/command/common/console.hpp"

namespace mkmr::cli {
namespace {

constexpr const char* kBroadcastNames =
    "A .ts, .m3u8, .nut, .mkv or .mov file, or for the bare stream .mkmr, - or a URL";

// CLI::Range lets NaN through.
CLI::Validator between(double low, double high) {
  return {[=](const std::string& text) {
            const double value = std::strtod(text.c_str(), nullptr);
            return value >= low && value <= high ? "" : concat(text, " is not between ", low, " and ", high);
          },
          ""};
}

// CLI11 takes no option of several letters after one dash.
constexpr auto kFfmpegSpellings = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"-c:v", "--video-codec"},
    {"-c:a", "--audio-codec"},
    {"-b:v", "--video-bitrate"},
    {"-b:a", "--audio-bitrate"},
    {"-crf", "--crf"},
    {"-preset", "--preset"},
    {"-vn", "--no-video"},
    {"-an", "--no-audio"},
    {"-sn", "--no-subtitles"},
    {"-ss", "--start"},
    {"-to", "--to"},
    {"-re", "--realtime"},
});

// In CLI11's spelling, and last word first.
std::vector<std::string> for_parser(const std::vector<std::string>& typed) {
  std::vector<std::string> words(typed.rbegin(), typed.rend());
  for (const auto& [short_form, long_form] : kFfmpegSpellings)
    std::replace(words.begin(), words.end(), short_form, long_form);
  return words;
}

// CLI11 would read these options of ffmpeg's as -v or -f with something behind it. That is meant where a format
// follows.
void refuse_lookalikes(const std::vector<std::string>& typed) {
  constexpr auto kLookalikes = std::to_array<std::string_view>(
      {"-vf", "-vcodec", "-vframes", "-frames:v", "-filter:v", "-filter:a", "-filter_complex", "-fps_mode"});
  const auto end = std::ranges::find(typed, "--");
  const auto word = std::find_first_of(typed.begin(), end, kLookalikes.begin(), kLookalikes.end());
  if (word == end) return;
  const std::string next = word + 1 != end ? word[1] : "";
  if (*word == "-vf" && (next == "mkmr" || av_guess_format(next.c_str(), nullptr, nullptr) != nullptr)) return;
  throw UsageError("unknown option " + *word, "mkmr-ffmpeg takes all of ffmpeg's options");
}

// An unknown option leaves its value in the place of another argument, which CLI11 would then blame.
std::string cause_of(const CLI::ParseError& error, const CLI::App& app, const std::vector<std::string>& typed) {
  const std::vector<std::string> unused = app.remaining(true);
  for (const std::string& word : typed) {
    if (std::ranges::find(unused, for_parser({word})[0]) == unused.end()) continue;
    if (word.size() > 1 && word[0] == '-' && word != "--") return "unknown option " + word.substr(0, word.find('='));
    if (app.get_subcommands().empty()) return "unknown command '" + word + "'";
  }
  return error.what();
}

}  // namespace

void Arguments::text(const char* name, std::string& value, const char* help, Need need) {
  command_.add_option(name, value, help)->required(need == Need::kRequired);
}

void Arguments::texts(const char* name, std::vector<std::string>& values, const char* help, Need need) {
  command_.add_option(name, values, help)->required(need == Need::kRequired)->allow_extra_args(name[0] != '-');
}

void Arguments::flag(const char* name, bool& value, const char* help) { command_.add_flag(name, value, help); }

// Given the optional itself, CLI11 would fill it with false when the flag is absent.
void Arguments::flag(const char* name, std::optional<bool>& value, const char* help) {
  command_
      .add_flag_function(
          name, [&value](std::int64_t count) { value = count > 0; }, help)
      ->multi_option_policy(CLI::MultiOptionPolicy::TakeLast);
}

void Arguments::bit_rate(const char* name, double& bits_per_second, const char* help) {
  const auto set = [&bits_per_second](const std::string& text) {
    char* end = nullptr;
    const double rate = av_strtod(text.c_str(), &end);
    bits_per_second = *end == '\0' && rate != 0 ? rate : NAN;
  };
  command_.add_option_function<std::string>(name, set, help)->type_name("RATE");
}

void Arguments::time(const char* name, std::optional<double>& seconds, const char* help) {
  const auto set = [&seconds, name](const std::string& text) {
    std::int64_t microseconds = 0;
    if (av_parse_time(&microseconds, text.c_str(), 1) < 0 || microseconds < 0 || microseconds > std::int64_t{1} << 52) {
      throw CLI::ValidationError(name, text + " is not a time such as 90, 1.5 or 01:30:00");
    }
    seconds = static_cast<double>(microseconds) / 1e6;
  };
  command_.add_option_function<std::string>(name, set, help)->type_name("TIME");
}

void Arguments::real(const char* name, const std::function<void(double)>& set, double low, double high,
                     const char* help) {
  command_.add_option_function<double>(name, set, help)->check(between(low, high));
}

void Arguments::whole(const char* name, const std::function<void(std::uint64_t)>& set, double low, double high,
                      const char* help) {
  command_.add_option_function<std::uint64_t>(name, set, help)->check(between(low, high));
}

void Arguments::word(const char* name, const std::function<void(const std::string&)>& set,
                     const std::vector<std::string>& words, const char* help) {
  command_.add_option_function<std::string>(name, set, help)->check(CLI::IsMember(words));
}

void Arguments::settings(const char* name, media::UserOptions& options, const char* help) {
  const auto set = [&options, name](const std::vector<std::string>& given) {
    for (const std::string& text : given) {
      const std::size_t equals = text.find('=');
      if (equals == 0 || equals == std::string::npos || equals + 1 == text.size())
        throw CLI::ValidationError(name, "write it as KEY=VALUE, such as rtsp_transport=tcp");
      options[text.substr(0, equals)] = text.substr(equals + 1);
    }
  };
  command_.add_option_function<std::vector<std::string>>(name, set, help)
      ->type_name("KEY=VALUE")
      ->allow_extra_args(false);
}

void Arguments::output_options(OutputOptions& output) {
  output_ = &output;
  settings("--output-option", output.options, "An option of FFmpeg's for an output's link or container");
}

void Arguments::links() {
  const auto set_for_all = [this](const char* name, const std::string& value) {
    input_options().try_emplace(name, value);
    if (output_ != nullptr) output_->options.try_emplace(name, value);
  };
  settings("--input-option", input_options(), "An option of FFmpeg's for an input's link or container");
  number("--timeout", host().timeout, 0, 1e9, "Seconds that a network peer may be silent, or 0 for ever (default: 10)");
  command_
      .add_option_function<std::string>(
          "--ca-file", [set_for_all](const std::string& path) { set_for_all("ca_file", path); },
          "The authorities whose certificates to trust, in place of the system's")
      ->check(CLI::ExistingFile);
  command_.add_flag_callback(
      "--no-tls-verify", [set_for_all] { set_for_all("tls_verify", "0"); }, "Trust any server's certificate");
}

void Arguments::profile(Profile& profile, bool to_send) {
  std::map<std::string, Profile> names;
  for (const ProfileInfo& info : profiles()) {
    if (!to_send || !info.is_only_read) names.emplace(info.name, info.profile);
  }
  choice("--profile", profile, names,
         concat("Parameters of the scheme (default: ", info_of(profile).name, ")").c_str());
}

void Arguments::output(OutputOptions& output, const char* help) {
  text("-o,--output", output.name, help, Need::kRequired);
  flag("-y,--overwrite", output.overwrite, "Replace what exists");
}

void Arguments::broadcast_output(OutputOptions& output) {
  text("-o,--output", output.name, kBroadcastNames, Need::kRequired);
  broadcast_form(output);
}

void Arguments::broadcast_outputs(std::vector<std::string>& names, OutputOptions& common, Need need) {
  texts("-o,--output", names, concat(kBroadcastNames, "; may be given several times").c_str(), need);
  broadcast_form(common);
}

void Arguments::broadcast_form(OutputOptions& output) {
  flag("-y,--overwrite", output.overwrite, "Replace what exists");
  word(
      "-f,--format", [&output](const std::string& name) { output.format = name; },
      {"mkmr", "mpegts", "hls", "nut", "matroska", "mov"}, "The form to write, whatever the name");
  number("--hls-window", output.hls_window, 0, 1e8,
         "Seconds that a playlist keeps, or 0 for all (default: 60 live, else all)");
  output_options(output);
}

std::optional<Status> dispatch(const std::vector<std::unique_ptr<Subcommand>>& subcommands,
                               const std::vector<std::string>& words) {
  CLI::App app{"Encrypts streams for several recipients into one broadcast. A research cipher that nobody has audited.",
               "mkmr"};
  app.set_version_flag("--version", "mkmr " MKMR_VERSION);
  app.require_subcommand(0, 1);
  app.footer(
      "Examples:\n"
      "  mkmr keygen alice bob\n"
      "  mkmr encrypt -o broadcast.nut alice.key=a.mp4 bob.key=b.mp4\n"
      "  mkmr decrypt -k bob.key -o bob.mp4 broadcast.nut\n\n"
      "Exit status: 0 done, 1 failed, 2 wrong usage, 3 done but part of the stream was lost.\n"
      "'mkmr COMMAND --help' and 'man mkmr' say more.");
  bool quiet = false;
  bool verbose = false;
  bool json = false;
  Subcommand* chosen = nullptr;
  std::deque<Arguments> declared;
  for (const auto& subcommand : subcommands) {
    CLI::App& command = *app.add_subcommand(subcommand->name, subcommand->purpose);
    command.footer(concat("Examples:\n", subcommand->examples));
    command.callback([&] { chosen = subcommand.get(); });
    Arguments& arguments = declared.emplace_back(command);
    arguments.flag("-q,--quiet", quiet, "Print only warnings and errors");
    arguments.flag("-v,--verbose", verbose, "Print FFmpeg's own messages too");
    arguments.flag("--json", json, "Print the outcome as JSON, whatever it is");
    subcommand->declare(arguments);
  }

  refuse_lookalikes(words);
  try {
    app.parse(for_parser(words));
  } catch (const CLI::Success& request) {
    app.exit(request);
    return std::nullopt;
  } catch (const CLI::ParseError& error) {
    const auto commands = app.get_subcommands();
    throw UsageError(cause_of(error, app, words),
                     "see 'mkmr " + (commands.empty() ? "" : commands[0]->get_name() + " ") + "--help'");
  }
  if (chosen == nullptr) throw UsageError("no command is given", "see 'mkmr --help'");
  const CLI::Option* output = app.get_subcommands().front()->get_option_no_throw("--output");
  const auto is_standard = [](const std::string& name) {
    return media::Url(name, media::Url::Direction::kWrite).is_standard_stream();
  };
  if (json && output != nullptr && std::ranges::any_of(output->results(), is_standard))
    throw UsageError("--json and the output cannot both go to standard output", "name a file after -o");
  start_console(quiet, verbose);
  return chosen->run();
}

}  // namespace mkmr::cli
