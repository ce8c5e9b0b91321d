#include "mkmr/channel.hpp"

#include "filter/channel/channel_settings.hpp"
#include "filter/channel/delay_line.hpp"
#include "filter/transport/broadcast_input.hpp"
#include "filter/transport/forms/broadcast_reader.hpp"
#include "filter/transport/forms/broadcast_writer.hpp"
#include "mkmr/keyless.hpp"
#include "tools/command/common/interruption.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {
namespace {

constexpr std::size_t kMostDelayedBytes = std::size_t{1} << 30;

bool holds_broadcast(const media::Url& file) {
  constexpr std::size_t kEnoughBytes = 1 << 22;
  try {
    media::BroadcastReader reader(file);
    for (std::size_t size = 0; size < kEnoughBytes;) {
      const Bytes bytes = reader.read();
      if (bytes.empty() || holds_segment_start(bytes)) return !bytes.empty();
      size += bytes.size();
    }
    return false;
  } catch (const Error&) {
    return false;
  }
}

class Channel : public Subcommand {
 public:
  Channel()
      : Subcommand("channel", "Damage a broadcast, or any bytes, as a noisy link would",
                   "  mkmr channel --ber 1e-4 --loss 0.01 --seed 7 -o damaged.mkmr broadcast.mkmr\n"
                   "  mkmr channel --trace measured.txt --log done.csv -o damaged.ts clear.ts\n"
                   "  mkmr channel --loss 0.03 --loss-burst 4 -o udp://127.0.0.1:5001 udp://127.0.0.1:5000") {}

  void declare(Arguments& arguments) override {
    arguments.broadcast(input_);
    arguments.broadcast_output(output_);
    arguments.number("--ber", options_.bit_error_rate, 0, 1, "The chance that a bit is flipped");
    arguments.number("--snr", settings_.snr, -100, 100, "The bit errors of BPSK over white noise, at this Eb/N0 in dB");
    arguments.number("--burst", options_.burst_rate, 0, 1, "The chance that a burst starts at a byte");
    arguments.number("--burst-length", options_.burst_length, 1, 1e9, "Bytes that a burst makes random (default: 64)");
    arguments.number("--loss", options_.loss, 0, 1, "The chance that a datagram is lost");
    arguments.number("--loss-burst", options_.loss_burst, 1, 1e9,
                     "The mean number lost in a row (default: each by itself)");
    arguments.number("--reorder", options_.reorder, 0, 1, "The chance that a datagram changes places with the next");
    arguments.number("--duplicate", options_.duplicate, 0, 1, "The chance that a datagram comes twice");
    arguments.number("--datagram", options_.datagram, 1, 1e9, "Bytes in a datagram (default: 1316, or one cell)");
    arguments.time("--delay", settings_.delay, "On a live link, how late each datagram is, such as 80ms");
    arguments.time("--jitter", settings_.jitter, "How much that varies either way; datagrams can then overtake");
    arguments.text("--trace", settings_.trace,
                   "Do what this log says, or lose the ones of this pattern of zeros and ones");
    arguments.text("--log", log_name_, "A CSV file to write each datagram's fate to");
    arguments.flag("--raw", reading_.keeps_all,
                   "Take the bytes as they are (default: for a file that is no broadcast)");
    arguments.number("--seed", options_.seed, 0, 0x1p64, "The same seed does the same damage (default: 1)");
    arguments.number("--wait", reading_.wait, 0, 1e9,
                     "Seconds of silence after which a network sender is gone (default: 5)");
  }

  Status run() override {
    const media::Url url(input_, media::Url::Direction::kRead, input_options());
    complete_options(url);
    std::vector<std::string> others{input_, settings_.trace};
    media::BroadcastWriter writer(output_, others, host(), {.may_pad = false});
    std::optional<media::Output> log;
    if (!log_name_.empty()) {
      if (log_name_ == output_.name || log_name_ == "-")
        throw UsageError("the log needs a file of its own", "name one after --log");
      others.push_back(output_.name);
      log.emplace(OutputOptions{log_name_, "", output_.overwrite}, others, host()).write(bytes_of(kTraceHeading));
      options_.log = [&](std::uint64_t number, const DatagramFate& fate) {
        log->write(bytes_of(trace_line(number, fate)));
      };
    }
    // On air it is the packets of MPEG-TS that get lost, not the bytes in them.
    reading_.keeps_transport_stream = writer.place_for_transport_stream() != nullptr;
    media::BroadcastInput input(url, reading_, host());
    damage(input, writer);
    Interruption interruption(input.is_live());
    if (interruption.cuts(writer) && log) interruption.cuts(*log);
    writer.finish();
    if (log) log->commit();
    interruption.fail_if_cut();
    return Status::kDone;
  }

 private:
  void complete_options(const media::Url& url) {
    const bool is_file = url.broadcast_traits().seekable;
    settings_.complete(options_);
    if (is_file) media::refuse_delay_of_file(options_);
    reading_.keeps_all = reading_.keeps_all || (is_file && !holds_broadcast(url));
    if (reading_.keeps_all && output_.format != "mpegts") output_.format = "mkmr";
  }

  void damage(media::BroadcastInput& input, media::BroadcastWriter& writer) {
    const bool takes_traces_size =
        options_.datagram == 0 && !options_.trace.empty() && options_.trace.front().bytes != 0;
    writer.open(input.may_stall());
    bool wrapped = false;
    double arrived = 0;
    media::DelayLine line;
    std::function<void(Bytes)> write;
    mkmr::Channel channel(std::move(options_), [&](Bytes bytes, std::uint64_t datagram, double delay) {
      input.may_stall() && (delay > 0 || line.bytes() != 0) ? line.add(bytes, datagram, arrived + delay) : write(bytes);
    });
    write = [&](Bytes bytes) {
      const std::size_t cell = channel.cell_bytes();
      if (wrapped) return writer.place_for_transport_stream()->write(bytes);
      writer.write({.bytes = bytes,
                    .size = cell != 0 ? cell : bytes.size(),
                    .start_segments = false,
                    .end_datagrams = cell != 0});
    };

    Progress progress;
    for (std::optional<double> last_data; !interrupted() && !input.is_over(last_data);) {
      line.release(steady_seconds(), write);
      if (const auto chunk = line.bytes() < kMostDelayedBytes ? input.take() : std::nullopt) {
        wrapped = chunk->is_wrapped;
        arrived = chunk->arrived;
        channel.pass(chunk->bytes);
        if (const std::size_t cell = channel.cell_bytes();
            !last_data && takes_traces_size && cell != 0 && cell != channel.datagram_bytes())
          warn(concat("the trace has datagrams of ", channel.datagram_bytes(),
                      " bytes, which cut this broadcast's cells in two; --datagram ", cell, " keeps them whole"));
        last_data = steady_seconds();
        progress.update(static_cast<double>(input.bytes()), input.progress());
      } else {
        if (input.may_stall()) writer.flush();
        input.wait(std::min(line.next_due() - steady_seconds(), 1.0));
      }
    }
    if (input.bytes() == 0) throw Error("the input is empty", "name a broadcast");
    channel.finish();
    while (line.bytes() != 0) {
      writer.flush();
      host().sleep(line.next_due() - steady_seconds());
      line.release(line.next_due(), write);
    }
    tell(channel.counts());
  }

  static void tell(const ChannelCounts& counts) {
    report().add("datagrams", {{"total", counts.datagrams},
                               {"lost", counts.lost},
                               {"reordered", counts.reordered},
                               {"repeated", counts.repeated}});
    report().add("flipped_bits", counts.flipped_bits);
    report().add("bursts", counts.bursts);
    note(media::summary_of(counts));
  }

  media::ChannelSettings settings_;
  std::string log_name_;
  std::string input_;
  OutputOptions output_;
  ChannelOptions options_;
  media::InputOptions reading_;
};

}  // namespace

std::unique_ptr<Subcommand> channel_command() { return std::make_unique<Channel>(); }

}  // namespace mkmr::cli
