#include <sys/resource.h>

#include <algorithm>

#include "tools/command/common/interruption.hpp"
#include "tools/command/common/monitor.hpp"
#include "tools/command/common/pair_arguments.hpp"
#include "tools/command/common/report.hpp"
#include "tools/command/common/subcommand.hpp"
#include "tools/command/dry_run.hpp"
#include "tools/command/list_keeper.hpp"
#include "tools/process/service.hpp"

namespace mkmr::cli {
namespace {

// The usual soft limit is 1024, which a thousand inputs would pass.
void allow_many_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, 4 * media::kMaxInputs));
  setrlimit(RLIMIT_NOFILE, &limit);
}

class Encrypt : public Subcommand {
 public:
  Encrypt()
      : Subcommand("encrypt", "Encrypt inputs, each for its recipient, into one broadcast",
                   "  mkmr encrypt -o broadcast.nut alice.key=a.mp4 bob.key=b.mp4\n"
                   "  mkmr encrypt -c:v libx264 -b:v 2M -c:a aac -o udp://127.0.0.1:5000 --list on-air.txt\n"
                   "  mkmr encrypt --split --copy --list on-air.csv -o www/live.m3u8 -o archive.mkmr") {}

  void declare(Arguments& arguments) override {
    arguments.texts("pairs", pairs_.pairs, "KEY=INPUT, with any file or URL that FFmpeg opens");
    arguments.texts("--list", pairs_.lists, "A file with a pair on each line, which SIGHUP reads again");
    arguments.broadcast_outputs(outputs_, form_, Need::kOptional);
    arguments.flag("--share", options_.sender.broadcast.share, "Send each track once for all who get it");
    arguments.flag("--split", options_.sender.broadcast.split,
                   "Share, and write HLS in which a viewer fetches only their own channel and grant");
    arguments.flag("--check", check_,
                   "Try the list, the keys and the options, print who would get what, and send nothing");
    arguments.texts("--map", pairs_.maps, "The streams to send, as for ffmpeg: v, a:1, a:m:language:fre or -s");
    arguments.flag("--copy", pairs_.copy, "Encrypt the compressed packets without decoding them");
    pairs_.codecs.declare(arguments);
    arguments.texts("--codec-option", pairs_.codec_options,
                    "NAME=VALUE for the encoders; NAME:v or NAME:a for one kind");
    arguments.time("-t,--duration", options_.seconds, "Send no more than this of each input");
    arguments.time("--to", end_, "The same, as it starts at 0; also -to");
    arguments.profile(options_.sender.broadcast.profile, true);
    arguments.flag("--realtime,!--no-realtime", options_.realtime,
                   "Read files at their own speed (default: for datagram links, and links with --reconnect or "
                   "--constant-rate, and with --link-rate); also -re");
    arguments.number("--max-delay", options_.sender.broadcast.max_delay, 0, 3600,
                     "Seconds that data may wait to fill a segment (default: 0.1)");
    arguments.bit_rate("--constant-rate", options_.sender.broadcast.constant_rate,
                       "Send cells at this bit rate, such as 8M, whatever the media needs");
    arguments.fec(parity_.percent);
    arguments.parity(parity_);
    arguments.flag("--reconnect", options_.reconnect,
                   "Open a failed network input or output again, for as long as it takes");
    arguments.links();
    arguments.monitor(monitor_files_);
    arguments.threads(options_.sender.broadcast.threads);
  }

  Status run() override {
    if (!options_.seconds) options_.seconds = end_;
    options_.sender.broadcast.share |= options_.sender.broadcast.split;
    parity_.max_delay = options_.sender.broadcast.max_delay;
    options_.sender.validate(parity_);
    if (outputs_.empty() && !check_) throw UsageError("--output is required", "name a file or a URL after -o");
    if (!pairs_.lists.empty()) listen_for_hangup();
    stamps_ = ListKeeper::stamps_of(pairs_.lists);
    std::vector<media::Pair> pairs = read_pairs(false);
    std::vector<std::string> files_read = pairs_.lists;
    for (const media::Pair& pair : pairs) files_read.insert(files_read.end(), {pair.key, pair.input});
    std::optional<media::BroadcastWriter> writer;
    if (!outputs_.empty())
      writer.emplace(outputs_, form_, files_read, host(), media::LinkOptions{.reconnect = options_.reconnect});
    if (writer && options_.sender.broadcast.split) writer->split();
    if (writer) writer->set_parity(parity_);
    if (check_) {
      std::ostringstream plan;
      print_dry_run(pairs, options_.sender.broadcast, parity_,
                    writer ? options_.is_realtime(*writer) : options_.realtime.value_or(true), plan);
      report().text(plan.str());
      report().add("plan", split(plan.str().substr(0, plan.str().size() - 1), '\n'));
      return Status::kDone;
    }
    files_read.insert(files_read.end(), outputs_.begin(), outputs_.end());
    Monitor monitor(monitor_files_, std::exchange(files_read, {}));
    allow_many_files();
    return send(std::move(pairs), writer.value(), monitor);
  }

 private:
  [[nodiscard]] std::vector<media::Pair> read_pairs(bool is_reload) const {
    std::vector<media::Pair> pairs = pairs_.read(options_.sender.broadcast, hide_secrets_of, is_reload);
    const auto is_over = [now = std::time(nullptr)](const media::Pair& pair) { return pair.until <= now; };
    if (const auto count = std::ranges::count_if(pairs, is_over); count != 0)
      note(concat("leaving out ", counted(count, "pair"), " whose time is up"));
    return pairs;
  }

  Status send(std::vector<media::Pair> pairs, media::BroadcastWriter& writer, Monitor& monitor) const {
    media::SendSession session(options_, std::exchange(pairs, {}), writer, host(), process::report_ready);
    ListKeeper keeper(session, options_.sender.broadcast.share, pairs_.lists, stamps_,
                      [this] { return read_pairs(true); });
    while (!interrupted() && session.step()) {
      if (take_hangup()) keeper.ask_for_reload();
      keeper.update();
      monitor.update([&] { return sample_of(session, keeper, writer); });
    }
    const bool is_paced = options_.realtime.value_or(false);
    Interruption interruption(session.reads_live() || (is_paced && !pairs_.lists.empty()), is_paced);
    // Without its end mark, a receiver too can tell that it is not complete.
    if (!interruption.cuts(writer)) session.finish();
    writer.finish();
    monitor.finish(sample_of(session, keeper, writer));
    interruption.fail_if_cut();
    report().add("bytes", static_cast<std::uint64_t>(writer.bytes_written()));
    report().add("seconds", session.sender().clocks().latest());
    report().add("recipients", session.sender().schedule()->recipients().size());
    if (interrupted()) note("stopped early; the broadcast is finished and can be read");
    return session.has_loss() || writer.has_dropped() ? Status::kLoss : Status::kDone;
  }

  [[nodiscard]] Sample sample_of(const media::SendSession& session, const ListKeeper& keeper,
                                 const media::BroadcastWriter& writer) const {
    constexpr std::size_t kMostListedMembers = 16;
    const media::Sender& sender = session.sender();
    Sample now{writer.bytes_written(), session.fraction_done(), sender.clocks().latest(), writer.queued_bytes()};
    now.recipient_count = sender.schedule()->recipients().size();
    now.list_is_stale = keeper.is_stale();
    now.inputs = session.input_states();
    now.programmes = sender.broadcaster().programmes();
    if (options_.sender.broadcast.share && now.recipient_count > kMostListedMembers) return now;
    for (const media::Schedule::Recipient& recipient : sender.schedule()->recipients())
      now.recipients.emplace_back(recipient.key_path, sender.bytes_for(recipient.id));
    return now;
  }

  ListKeeper::Stamps stamps_;
  std::optional<double> end_;
  bool check_ = false;
  MonitorFiles monitor_files_;
  PairArguments pairs_;
  std::vector<std::string> outputs_;
  OutputOptions form_;
  ParityOptions parity_;
  media::SendSessionOptions options_{.sender = {.broadcast = {.threads = 0}, .polled = true}};
};

}  // namespace

std::unique_ptr<Subcommand> encrypt_command() { return std::make_unique<Encrypt>(); }

}  // namespace mkmr::cli
