// The arguments of the mkmr command.

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>
#include <algorithm>
#include <iostream>
#include <map>

#include "tools/command/commands.hpp"
#include "tools/command/console.hpp"

namespace mkmr::cli {
namespace {

using Action = std::function<Status()>;

class Parser {
 public:
  Parser() {
    app_.set_version_flag("--version", "mkmr " MKMR_VERSION);
    app_.require_subcommand(0, 1);
    app_.footer(
        "Examples:\n"
        "  mkmr keygen alice bob\n"
        "  mkmr encrypt -o broadcast.nut alice.key=a.mp4 bob.key=b.mp4\n"
        "  mkmr decrypt -k bob.key -o bob.mp4 broadcast.nut\n\n"
        "Exit status: 0 done, 1 failed, 2 wrong usage, 3 done but part of the stream was lost.\n"
        "'mkmr COMMAND --help' and 'man mkmr' say more.");
    add_keygen();
    add_encrypt();
    add_decrypt();
    add_info();
    add_params();
    add_export();
    add_channel();
    add_merge();
  }

  Status run(std::vector<std::string> arguments) {
    std::replace(arguments.begin(), arguments.end(), std::string("-c:v"), std::string("--video-codec"));
    std::replace(arguments.begin(), arguments.end(), std::string("-c:a"), std::string("--audio-codec"));
    std::reverse(arguments.begin(), arguments.end());
    try {
      app_.parse(arguments);
    } catch (const CLI::Success& request) {
      app_.exit(request);
      return Status::kDone;
    } catch (const CLI::ParseError& error) {
      const auto commands = app_.get_subcommands();
      throw UsageError(error.what(),
                       "see 'mkmr " + (commands.empty() ? "" : commands[0]->get_name() + " ") + "--help'");
    }
    if (!action_) throw UsageError("no command is given", "see 'mkmr --help'");
    start_console(quiet_, verbose_);
    return action_();
  }

 private:
  template <class Options>
  std::pair<CLI::App&, Options&> add(const char* name, const char* purpose, const std::string& examples) {
    const auto options = std::make_shared<Options>();
    CLI::App& command = *app_.add_subcommand(name, purpose);
    command.footer("Examples:\n" + examples);
    command.callback([this, options] { action_ = [options] { return cli::run(*options); }; });
    command.add_flag("-q,--quiet", quiet_, "Print only warnings and errors");
    command.add_flag("-v,--verbose", verbose_, "Print FFmpeg's own messages too");
    return {command, *options};
  }

  template <class Value>
  static void add_choice(CLI::App& command, const char* name, Value& value, const std::map<std::string, Value>& choices,
                         const char* help) {
    command
        .add_option_function<std::string>(
            name, [&value, choices](const std::string& word) { value = choices.at(word); }, help)
        ->check(CLI::IsMember(choices));
  }

  // CLI::Range lets NaN through.
  static CLI::Validator between(double low, double high) {
    return {[=](const std::string& text) {
              const double value = std::strtod(text.c_str(), nullptr);
              return value >= low && value <= high ? "" : concat(text, " is not between ", low, " and ", high);
            },
            ""};
  }

  static void add_profile(CLI::App& command, Profile& profile) {
    add_choice(command, "--profile", profile, {{"exact", Profile::kExact}, {"paper", Profile::kPaper}},
               "Parameters of the scheme (default: exact)");
  }

  static void add_output(CLI::App& command, OutputOptions& output, const char* help) {
    command.add_option("-o,--output", output.name, help)->required();
    command.add_flag("-y,--overwrite", output.overwrite, "Replace what exists");
  }

  static void add_broadcast_output(CLI::App& command, OutputOptions& output) {
    add_output(command, output, "A .nut, .mkv or .mov file, or for the bare stream .mkmr, - or a URL");
    command.add_option("-f,--format", output.format, "The form to write, whatever the name")
        ->check(CLI::IsMember({"mkmr", "nut", "matroska", "mov"}));
  }

  static void add_input(CLI::App& command, std::string& input) {
    command.add_option("broadcast", input, "A file, - or a URL")->required();
  }

  static CLI::Option* add_key(CLI::App& command, std::string& key) {
    return command.add_option("-k,--key", key, "The recipient's key file");
  }

  static void add_threads(CLI::App& command, unsigned& threads) {
    command.add_option("--threads", threads, "Threads for the cipher (default: one for each core)")
        ->check(between(0, 64));
  }

  void add_keygen() {
    auto [command, options] =
        add<KeygenOptions>("keygen", "Make a key file for each name",
                           "  mkmr keygen alice bob            # alice.key, bob.key\n"
                           "  mkmr keygen -o keys --count 100  # keys/key001.key to keys/key100.key");
    command.add_option("names", options.names, "Each gets NAME.key");
    command.add_option("-o,--output", options.folder, "The folder to write to");
    command.add_option("--count", options.count, "Make this many numbered keys for each name")
        ->check(between(1, 100000));
  }

  void add_encrypt() {
    auto [command, options] =
        add<EncryptOptions>("encrypt", "Encrypt inputs, each for its recipient, into one broadcast",
                            "  mkmr encrypt -o broadcast.nut alice.key=a.mp4 bob.key=b.mp4\n"
                            "  mkmr encrypt --copy -o udp://127.0.0.1:5000 --list recipients.txt");
    command.add_option("pairs", options.pairs, "KEY=INPUT, with any file or URL that FFmpeg opens");
    command.add_option("--list", options.lists, "A file with a pair on each line")->allow_extra_args(false);
    add_broadcast_output(command, options.output);
    command.add_flag("--copy", options.copy, "Encrypt the compressed packets without decoding them");
    add_profile(command, options.profile);
    command.add_flag("--realtime,!--no-realtime", options.realtime,
                     "Read files at their own speed (default: for UDP and SRT)");
    command.add_option("--max-delay", options.max_delay, "Seconds that data may wait to fill a segment (default: 0.1)")
        ->check(between(0, 3600));
    add_threads(command, options.threads);
  }

  void add_decrypt() {
    auto [command, options] = add<DecryptOptions>("decrypt", "Decrypt one recipient's tracks",
                                                  "  mkmr decrypt -k alice.key -o alice.nut broadcast.nut\n"
                                                  "  mkmr decrypt -k bob.key -o - udp://127.0.0.1:5000 | ffplay -");
    add_input(command, options.input);
    add_key(command, options.key)->required();
    add_output(command, options.output, "Where to write; .nut and - are exact copies");
    command.add_option("-f,--format", options.output.format, "FFmpeg's muxer, whatever the name");
    command.add_option("--video-codec", options.video_codec, "FFmpeg's encoder for video; also -c:v");
    command.add_option("--audio-codec", options.audio_codec, "FFmpeg's encoder for sound; also -c:a");
    add_choice(command, "--decoder", options.decoder, {{"exact", Decoder::kExact}, {"published", Decoder::kPublished}},
               "For the paper profile's pixels; 'published' leaks noise, which weakens the key");
    command.add_flag("--strict", options.strict, "Stop at the first lost segment");
    command.add_option("--wait", options.wait, "Seconds to wait for a network sender to come back (default: 5)")
        ->check(between(0, 1e9));
    add_threads(command, options.threads);
  }

  void add_info() {
    auto [command, options] =
        add<InfoOptions>("info", "Show what is public in a broadcast, and with a key its tracks",
                         "  mkmr info broadcast.nut\n  mkmr info -k alice.key --json broadcast.nut");
    add_input(command, options.input);
    add_key(command, options.key);
    command.add_flag("--json", options.json, "Print JSON");
  }

  void add_params() {
    auto [command, options] =
        add<ParamsOptions>("params", "Show a profile's dimensions, expansion and estimated security",
                           "  mkmr params\n  mkmr params --profile paper --recipients 64");
    add_profile(command, options.profile);
    command.add_option("-n,--recipients", options.recipients, "Their number (default: 4)")
        ->check(between(1, kMaxRecipients));
    command.add_flag("--json", options.json, "Print JSON");
  }

  void add_export() {
    auto [command, options] = add<ExportOptions>("export", "Write one segment and the row keys as NumPy files",
                                                 "  mkmr export -k alice.key --segment 3 -o matrices broadcast.nut");
    add_input(command, options.input);
    add_key(command, options.key)->required();
    add_output(command, options.output, "The folder to write to; keys.npy in it is secret");
    command.add_option("--segment", options.segment, "Its number (default: the first in which the key has rows)")
        ->check(between(0, 0x1p62));
  }

  void add_channel() {
    auto [command, options] =
        add<ChannelOptions>("channel", "Damage a broadcast as a noisy channel would",
                            "  mkmr channel --ber 1e-4 --loss 0.01 --seed 7 -o damaged.mkmr broadcast.mkmr");
    add_input(command, options.input);
    add_broadcast_output(command, options.output);
    command.add_option("--ber", options.bit_error_rate, "The chance that a bit is flipped")->check(between(0, 1));
    command.add_option("--burst", options.burst_rate, "The chance that a burst starts at a byte")->check(between(0, 1));
    command.add_option("--burst-length", options.burst_length, "Bytes that a burst makes random (default: 64)")
        ->check(between(1, 1e9));
    command.add_option("--loss", options.loss, "The chance that a datagram is lost")->check(between(0, 1));
    command.add_option("--datagram", options.datagram, "Bytes in a datagram (default: 1316)")->check(between(1, 1e9));
    command.add_option("--seed", options.seed, "The same seed does the same damage (default: 1)");
  }

  void add_merge() {
    auto [command, options] = add<MergeOptions>("merge", "Make one recording from several damaged ones, without a key",
                                                "  mkmr merge -o whole.mkmr mine.mkmr yours.mkmr");
    command.add_option("recordings", options.inputs, "Recordings of the same broadcast")->required();
    add_broadcast_output(command, options.output);
  }

  CLI::App app_{
      "Encrypts streams for several recipients into one broadcast. A research cipher that nobody has audited.", "mkmr"};
  Action action_;
  bool quiet_ = false;
  bool verbose_ = false;
};

Status run_and_report(char** begin, char** end) {
  try {
    const Status status = Parser().run({begin, end});
    if (!std::cout.flush()) throw Error("cannot write to standard output", "check the disk or the pipe");
    return status;
  } catch (const UsageError& error) {
    report_failure(error.what(), error.hint());
    return Status::kWrongUsage;
  } catch (const Error& error) {
    report_failure(error.what(), error.hint());
  } catch (const std::exception& error) {
    report_failure(error.what(), "");
  }
  return Status::kFailed;
}

}  // namespace
}  // namespace mkmr::cli

int main(int argc, char** argv) { return static_cast<int>(mkmr::cli::run_and_report(argv + 1, argv + argc)); }
