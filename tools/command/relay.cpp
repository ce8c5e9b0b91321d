#include "filter/transport/relay.hpp"

#include "tools/command/common/interruption.hpp"
#include "tools/command/common/monitor.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

class Relay : public Subcommand {
 public:
  Relay()
      : Subcommand("relay", "Repair a broadcast and pass it on in other forms, without a key",
                   "  mkmr relay -o live.m3u8 -o archive.ts udp://127.0.0.1:5000\n"
                   "  mkmr relay --fec 30 -f mpegts -o udp://127.0.0.1:5001 'srt://127.0.0.1:5000?mode=listener'") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(input_);
    arguments.broadcast_outputs(names_, form_, Need::kRequired);
    arguments.number("--fec", options_.fec, 0, 100, "Percent of parity to send (default: as much as comes in)");
    arguments.parity(options_.parity);
    arguments.fec_wait(options_.fec_wait);
    arguments.number("--max-delay", options_.parity.max_delay, 0, 3600,
                     "Seconds that live data may wait for the block code's parity (default: 0.1)");
    arguments.number("--rate", megabits_, 0.001, 1e5,
                     "Mbit/s at which a recording goes out in datagrams (default: 50)");
    arguments.flag("--reconnect", options_.input.reconnect,
                   "Open a failed network input or output again, for as long as it takes");
    arguments.number("--wait", wait_, 0, 1e9,
                     "Seconds to wait for a network sender to come back (default: 5, or for ever with --reconnect)");
    arguments.monitor(monitor_files_);
  }

  Status run() override {
    if (wait_ || options_.input.reconnect) options_.input.wait = wait_;
    validate_parity();
    const media::Url url(input_, media::Url::Direction::kRead, input_options());
    media::BroadcastWriter writer(
        names_, form_, std::array{input_}, host(),
        {.reconnect = options_.input.reconnect, .most_bytes_per_second = url.traits().paced ? 0 : megabits_ * 1e6 / 8});
    names_.push_back(input_);
    Monitor monitor(monitor_files_, names_);
    media::Relay relay(url, writer, options_, host());
    const auto sample = [&] {
      const media::BroadcastInput& input = relay.input();
      return Sample{static_cast<double>(input.bytes()), input.progress(), input.seconds_read(),
                    input.queued_bytes() + writer.queued_bytes(), &relay.statistics()};
    };
    while (!interrupted() && relay.step()) monitor.update(sample);
    Interruption interruption(relay.input().is_live());
    interruption.cuts(writer);
    relay.finish(interrupted());
    monitor.finish(sample());
    interruption.fail_if_cut();
    report().add_segments(relay.statistics());
    (relay.statistics().lost != 0 ? warn : note)("segments: " + summary_of(relay.statistics(), Observer::kWithoutKey));
    return relay.has_loss() ? Status::kLoss : Status::kDone;
  }

 private:
  void validate_parity() const try {
    ParityOptions parity = options_.parity;
    parity.percent = options_.fec.value_or(1);
    parity.validate();
  } catch (const Error& error) {
    throw media::named<UsageError>("", error);
  }

  std::string input_;
  std::vector<std::string> names_;
  OutputOptions form_;
  media::RelayOptions options_;
  double megabits_ = 50;
  std::optional<double> wait_;
  MonitorFiles monitor_files_;
};

}  // namespace

std::unique_ptr<Subcommand> relay_command() { return std::make_unique<Relay>(); }

}  // namespace mkmr::cli
