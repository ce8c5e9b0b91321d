#pragma once

// How a subcommand declares its arguments. Only subcommand.cpp sees CLI11, which is slow to compile.

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "filter/media/host.hpp"
#include "filter/transport/io/output_options.hpp"
#include "mkmr/parity.hpp"
#include "mkmr/record.hpp"

namespace CLI {
class App;
}

namespace mkmr::cli {

using media::OutputOptions;
using media::UsageError;

enum class Status { kDone = 0, kFailed = 1, kWrongUsage = 2, kLoss = 3 };
enum class Need { kOptional, kRequired };

// Each is left out if its name is empty.
struct MonitorFiles {
  std::string stats;  // "-" is standard error
  std::string metrics;
};

// A name that starts with a dash is an option, and any other a positional argument. It must outlive the parsing.
class Arguments {
 public:
  explicit Arguments(CLI::App& command) : command_(command) {}

  void text(const char* name, std::string& value, const char* help, Need need = Need::kOptional);
  // An option may be given several times, with one value each.
  void texts(const char* name, std::vector<std::string>& values, const char* help, Need need = Need::kOptional);
  void flag(const char* name, bool& value, const char* help);
  void flag(const char* name, std::optional<bool>& value, const char* help);
  // Seconds, or a time as FFmpeg writes it.
  void time(const char* name, std::optional<double>& seconds, const char* help);
  // As FFmpeg writes it. It becomes not a number if it is malformed or zero.
  void bit_rate(const char* name, double& bits_per_second, const char* help);

  template <class Number>
  void number(const char* name, Number& value, double low, double high, const char* help) {
    if constexpr (std::is_same_v<Number, double> || std::is_same_v<Number, std::optional<double>>) {
      real(
          name, [&value](double given) { value = given; }, low, high, help);
    } else {
      whole(
          name, [&value](std::uint64_t given) { value = given; }, low, high, help);
    }
  }

  template <class Value>
  void choice(const char* name, Value& value, const std::map<std::string, Value>& choices, const char* help) {
    std::vector<std::string> words;
    words.reserve(choices.size());
    for (const auto& entry : choices) words.push_back(entry.first);
    word(
        name, [&value, choices](const std::string& given) { value = choices.at(given); }, words, help);
  }

  // Those that several subcommands have.
  void broadcast(std::string& input) {
    text("broadcast", input, "A file, - or a URL", Need::kRequired);
    links();
  }
  void links();
  void key(std::string& path, Need need) { text("-k,--key", path, "The recipient's key file", need); }
  void threads(unsigned& count) {
    number("--threads", count, 0, 64, "Threads for the cipher (default: one for each core)");
  }
  void fec(unsigned& percent) {
    number("--fec", percent, 0, 100,
           "Percent of parity to add; 30 survives 10% packet loss, or 5% with the block code");
  }
  // All but the percentage and the delay.
  void parity(ParityOptions& options) {
    choice("--fec-code", options.code, {{"sliding", ParityCode::kSliding}, {"block", ParityCode::kBlock}},
           "The code of the parity (default: as suits the profile and the rate)");
    bit_rate("--link-rate", options.link_rate,
             "Keep to this bit rate with the headers of IP and UDP, such as 4M, and fill it with parity");
  }
  template <class Seconds>
  void fec_wait(Seconds& seconds) {
    number("--fec-wait", seconds, 0, 3600, "Seconds to wait for sliding parity after a loss (default: 1, live)");
  }
  void monitor(MonitorFiles& files) {
    text("--stats", files.stats, "A file to add a line of JSON to each second");
    text("--metrics", files.metrics, "A file to replace each second, in the text format of Prometheus");
  }
  void profile(Profile& profile, bool to_send);
  void output(OutputOptions& output, const char* help);
  void output_options(OutputOptions& output);
  void broadcast_output(OutputOptions& output);
  void broadcast_outputs(std::vector<std::string>& names, OutputOptions& common, Need need);

 private:
  void broadcast_form(OutputOptions& output);
  void settings(const char* name, media::UserOptions& options, const char* help);
  void real(const char* name, const std::function<void(double)>& set, double low, double high, const char* help);
  void whole(const char* name, const std::function<void(std::uint64_t)>& set, double low, double high,
             const char* help);
  void word(const char* name, const std::function<void(const std::string&)>& set, const std::vector<std::string>& words,
            const char* help);

  CLI::App& command_;
  OutputOptions* output_ = nullptr;
};

class Subcommand {
 public:
  Subcommand(const char* its_name, const char* its_purpose, const char* its_examples)
      : name(its_name), purpose(its_purpose), examples(its_examples) {}
  virtual ~Subcommand() = default;

  virtual void declare(Arguments& arguments) = 0;
  virtual Status run() = 0;

  const char* name;
  const char* purpose;
  const char* examples;
};

// Parses the command line, and runs the subcommand that it names. Empty if it asks only for help or the version.
std::optional<Status> dispatch(const std::vector<std::unique_ptr<Subcommand>>& subcommands,
                               const std::vector<std::string>& words);

std::unique_ptr<Subcommand> keygen_command();
std::unique_ptr<Subcommand> encrypt_command();
std::unique_ptr<Subcommand> decrypt_command();
std::unique_ptr<Subcommand> play_command();
std::unique_ptr<Subcommand> web_command();
std::unique_ptr<Subcommand> link_command();
std::unique_ptr<Subcommand> relay_command();
std::unique_ptr<Subcommand> info_command();
std::unique_ptr<Subcommand> params_command();
std::unique_ptr<Subcommand> export_command();
std::unique_ptr<Subcommand> channel_command();
std::unique_ptr<Subcommand> merge_command();

}  // namespace mkmr::cli
