#include "filter/transport/channel.hpp"

#include "filter/transport/broadcast_input.hpp"
#include "filter/transport/broadcast_writer.hpp"
#include "mkmr/keyless.hpp"
#include "tools/command/console.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

class Channel : public Subcommand {
 public:
  Channel()
      : Subcommand("channel", "Damage a broadcast as a noisy channel would",
                   "  mkmr channel --ber 1e-4 --loss 0.01 --seed 7 -o damaged.mkmr broadcast.mkmr\n"
                   "  mkmr channel --loss 0.03 --loss-burst 4 -o udp://127.0.0.1:5001 udp://127.0.0.1:5000") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(input_);
    arguments.broadcast_output(output_);
    arguments.number("--ber", options_.bit_error_rate, 0, 1, "The chance that a bit is flipped");
    arguments.number("--burst", options_.burst_rate, 0, 1, "The chance that a burst starts at a byte");
    arguments.number("--burst-length", options_.burst_length, 1, 1e9, "Bytes that a burst makes random (default: 64)");
    arguments.number("--loss", options_.loss, 0, 1, "The chance that a datagram is lost");
    arguments.number("--loss-burst", options_.loss_burst, 1, 1e9,
                     "The mean number lost in a row (default: each by itself)");
    arguments.number("--reorder", options_.reorder, 0, 1, "The chance that a datagram changes places with the next");
    arguments.number("--duplicate", options_.duplicate, 0, 1, "The chance that a datagram comes twice");
    arguments.number("--datagram", datagram_, 1, 1e9, "Bytes in a datagram (default: 1316, or one cell)");
    arguments.number("--seed", options_.seed, 0, 0x1p64, "The same seed does the same damage (default: 1)");
    arguments.number("--wait", reading_.wait, 0, 1e9,
                     "Seconds of silence after which a network sender is gone (default: 5)");
  }

  Status run() override {
    media::BroadcastWriter writer(output_, std::array{input_}, host());
    std::optional<media::Channel> channel(options_);
    // On air it is the packets of MPEG-TS that get lost, not the bytes in them.
    reading_.keeps_transport_stream = writer.takes_transport_stream();
    media::BroadcastInput input(media::Url(input_, media::Url::Direction::kRead), reading_, host());
    writer.open(input.may_stall());
    bool wrapped = false;
    const auto write = [&](Bytes bytes) { wrapped ? writer.output().write(bytes) : writer.write(bytes); };

    Progress progress;
    for (std::optional<double> last_data; !interrupted() && !input.is_over(last_data);) {
      if (const auto chunk = input.take()) {
        if (!last_data) channel.emplace(options_for(chunk->bytes));
        last_data = steady_seconds();
        wrapped = chunk->is_transport_stream;
        write(channel->pass(chunk->bytes));
        progress.update(static_cast<double>(input.bytes()), input.progress());
      } else {
        if (input.may_stall()) writer.flush();
        input.wait();
      }
    }
    if (input.bytes() == 0) throw Error("the input is empty", "name a broadcast");
    write(channel->drain());
    writer.finish();
    note(channel->summary());
    return Status::kDone;
  }

 private:
  // It cuts datagrams as a sender would.
  [[nodiscard]] media::ChannelOptions options_for(Bytes start) const {
    media::ChannelOptions options = options_;
    const std::size_t cell = leading_cell_bytes(start);
    options.datagram = datagram_.value_or(cell != 0 ? cell : options.datagram);
    return options;
  }

  std::optional<std::uint64_t> datagram_;
  std::string input_;
  OutputOptions output_;
  media::ChannelOptions options_;
  media::InputOptions reading_;
};

}  // namespace

std::unique_ptr<Subcommand> channel_command() { return std::make_unique<Channel>(); }

}  // namespace mkmr::cli
