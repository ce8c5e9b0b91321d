#pragma once

#include <optional>
#include <string>

#include "filter/receive/receive_session.hpp"
#include "tools/command/common/console.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {

// The arguments that 'mkmr decrypt' and 'mkmr play' share.
struct ReceiveArguments {
  std::string input;
  std::string key;
  media::ReceiverOptions receiver;
  std::optional<double> wait;

  void declare(Arguments& arguments) {
    arguments.broadcast(input);
    arguments.key(key, Need::kRequired);
    arguments.text("--channel", receiver.channel.name,
                   "Take only the channel with this name, which 'mkmr info -k' lists");
    arguments.number("--max-age", receiver.max_age, 0, 1e10, "Refuse what was sent more seconds ago, or has no clock");
    arguments.text("--run", receiver.run, "Accept only the run with this identifier, and those that continue it");
    arguments.number("--wait", wait, 0, 1e9,
                     "Seconds to wait for a network sender to come back (default: 5, or live for ever)");
    arguments.choice("--conceal", receiver.conceal,
                     {{"decode", media::Conceal::kDecode}, {"hold", media::Conceal::kHold}},
                     "Decode a packet with holes, or drop it (default: decode for air, or else hold)");
    arguments.fec_wait(receiver.fec_wait);
    arguments.threads(receiver.threads);
  }

  [[nodiscard]] media::Url url() const { return {input, media::Url::Direction::kRead, input_options()}; }
};

}  // namespace mkmr::cli
