#pragma once

#include <optional>
#include <string>

#include "filter/receive/reception.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {

// The arguments that 'mkmr decrypt' and 'mkmr play' share.
struct Listening {
  std::string input;
  std::string key;
  DecryptorOptions decryptor{.threads = 0};
  std::optional<double> max_age;
  std::optional<double> wait;
  bool live = false;

  void declare(Arguments& arguments) {
    arguments.broadcast(input);
    arguments.key(key, Need::kRequired);
    arguments.number("--max-age", max_age, 0, 1e10, "Refuse what was sent more seconds ago, or has no clock");
    arguments.text("--run", decryptor.run, "Accept only the run with this identifier, and those that continue it");
    arguments.number("--wait", wait, 0, 1e9,
                     "Seconds to wait for a network sender to come back (default: 5, or live for ever)");
    arguments.threads(decryptor.threads);
  }

  [[nodiscard]] media::Url url() const { return {input, media::Url::Direction::kRead}; }

  [[nodiscard]] DecryptorOptions decryptor_options() const {
    DecryptorOptions options = decryptor;
    if (max_age) options.max_age = media::microseconds_of(*max_age);
    options.late_join = options.late_join || live;
    if (live) options.foreign_limit = 0;
    return options;
  }

  [[nodiscard]] media::TunerOptions tuner_options() const {
    media::TunerOptions options{.reconnect = live, .from_live_edge = live};
    if (wait || live) options.wait = wait;
    return options;
  }
};

}  // namespace mkmr::cli
