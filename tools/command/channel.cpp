#include <cmath>
#include <random>
#include <utility>

#include "filter/transport/broadcast_writer.hpp"
#include "tools/command/recording.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

struct ChannelOptions {
  std::string input;
  OutputOptions output;
  double bit_error_rate = 0;
  double burst_rate = 0;
  std::size_t burst_length = 64;
  double loss = 0;
  std::size_t datagram = 1316;
  std::uint64_t seed = 1;
};

// The places in an endless sequence that something with a given chance strikes. The standard fixes mt19937_64 but
// not its distributions, so a seed means the same everywhere only without them.
class Strikes {
 public:
  Strikes(double chance, std::uint64_t seed, std::uint64_t kind)
      : chance_(chance), random_(3 * seed + kind), next_(gap()) {}

  // Calls strike(place) for each place below `end` that it has not yet passed.
  template <class Strike>
  void until(std::uint64_t end, Strike strike) {
    for (; next_ < end; next_ += 1 + gap(), ++count_) strike(next_);
  }
  [[nodiscard]] std::uint64_t count() const { return count_; }

 private:
  std::uint64_t gap() {
    constexpr double kNever = 0x1p62;
    const double uniform = static_cast<double>((random_() >> 11) + 1) * 0x1p-53;
    return static_cast<std::uint64_t>(chance_ == 0 ? kNever
                                                   : std::min(std::log(uniform) / std::log1p(-chance_), kNever));
  }

  double chance_;
  std::mt19937_64 random_;
  std::uint64_t next_;
  std::uint64_t count_ = 0;
};

// The damage depends on the seed and the place alone, not on the pieces that the bytes come in.
class Damage {
 public:
  explicit Damage(const ChannelOptions& options)
      : options_(options),
        flips_(options.bit_error_rate, options.seed, 0),
        bursts_(options.burst_rate, options.seed, 1),
        losses_(options.loss, options.seed, 2),
        garbage_(~options.seed) {}

  Bytes pass(Bytes input) {
    const std::uint64_t start = std::exchange(position_, position_ + input.size());
    bytes_.assign(input.begin(), input.end());
    flips_.until(8 * position_, [&](std::uint64_t bit) { bytes_[bit / 8 - start] ^= 1U << bit % 8; });
    std::size_t kept = 0;
    for (std::uint64_t place = start; place < position_; ++place) {
      bursts_.until(place + 1, [&](std::uint64_t first) { burst_end_ = first + options_.burst_length; });
      if (place == next_datagram_) {
        lost_ = false;
        losses_.until(place / options_.datagram + 1, [&](std::uint64_t) { lost_ = true; });
        next_datagram_ += options_.datagram;
      }
      const std::uint8_t byte = place < burst_end_ ? static_cast<std::uint8_t>(garbage_()) : bytes_[place - start];
      if (!lost_) bytes_[kept++] = byte;
    }
    return Bytes(bytes_).first(kept);
  }

  [[nodiscard]] std::string summary() const {
    return concat(counted(flips_.count(), "bit"), " flipped, ", counted(bursts_.count(), "burst"), ", ",
                  counted(losses_.count(), "datagram"), " lost");
  }

 private:
  const ChannelOptions& options_;
  Strikes flips_;
  Strikes bursts_;
  Strikes losses_;
  std::mt19937_64 garbage_;
  std::uint64_t position_ = 0;
  std::uint64_t burst_end_ = 0;
  std::uint64_t next_datagram_ = 0;
  bool lost_ = false;
  std::vector<std::uint8_t> bytes_;
};

Status run_channel(const ChannelOptions& options) {
  media::BroadcastWriter writer(options.output, std::array{options.input}, host());
  Damage channel(options);
  Recording recording(options.input);
  for (Bytes bytes; !(bytes = recording.read()).empty();) {
    writer.write(channel.pass(bytes));
    writer.output().flush();
  }
  if (recording.bytes_read() == 0) throw Error("the input is empty", "name a broadcast");
  writer.finish();
  note(channel.summary());
  return Status::kDone;
}

class Channel : public Subcommand {
 public:
  Channel()
      : Subcommand("channel", "Damage a broadcast as a noisy channel would",
                   "  mkmr channel --ber 1e-4 --loss 0.01 --seed 7 -o damaged.mkmr broadcast.mkmr") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(options_.input);
    arguments.broadcast_output(options_.output);
    arguments.number("--ber", options_.bit_error_rate, 0, 1, "The chance that a bit is flipped");
    arguments.number("--burst", options_.burst_rate, 0, 1, "The chance that a burst starts at a byte");
    arguments.number("--burst-length", options_.burst_length, 1, 1e9, "Bytes that a burst makes random (default: 64)");
    arguments.number("--loss", options_.loss, 0, 1, "The chance that a datagram is lost");
    arguments.number("--datagram", options_.datagram, 1, 1e9, "Bytes in a datagram (default: 1316)");
    arguments.number("--seed", options_.seed, 0, 0x1p64, "The same seed does the same damage (default: 1)");
  }
  Status run() override { return run_channel(options_); }

 private:
  ChannelOptions options_;
};

}  // namespace

std::unique_ptr<Subcommand> channel_command() { return std::make_unique<Channel>(); }

}  // namespace mkmr::cli
