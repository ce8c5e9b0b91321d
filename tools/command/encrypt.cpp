#include <sys/resource.h>

#include <algorithm>

extern "C" {
#include <libavutil/eval.h>
}

#include "tools/command/assignments.hpp"
#include "tools/command/monitor.hpp"
#include "tools/command/pair_arguments.hpp"
#include "tools/command/subcommand.hpp"
#include "tools/process/service.hpp"

namespace mkmr::cli {
namespace {

// The usual soft limit is 1024, which a thousand inputs would pass.
void allow_many_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, 4 * media::kMaxPairs));
  setrlimit(RLIMIT_NOFILE, &limit);
}

// Not a number if it is malformed or zero.
double bit_rate_of(const std::string& text) {
  char* end = nullptr;
  const double rate = av_strtod(text.c_str(), &end);
  return *end == '\0' && rate != 0 ? rate : NAN;
}

class Encrypt : public Subcommand {
 public:
  Encrypt()
      : Subcommand("encrypt", "Encrypt inputs, each for its recipient, into one broadcast",
                   "  mkmr encrypt -o broadcast.nut alice.key=a.mp4 bob.key=b.mp4\n"
                   "  mkmr encrypt -c:v libx264 -b:v 2M -c:a aac -o udp://127.0.0.1:5000 --list on-air.txt") {}

  void declare(Arguments& arguments) override {
    arguments.texts("pairs", pairs_.pairs, "KEY=INPUT, with any file or URL that FFmpeg opens");
    arguments.texts("--list", pairs_.lists, "A file with a pair on each line, which SIGHUP reads again");
    arguments.broadcast_output(output_);
    arguments.flag("--copy", pairs_.copy, "Encrypt the compressed packets without decoding them");
    arguments.text("--video-codec", pairs_.video_codec, "FFmpeg's encoder for video, copy or raw; also -c:v");
    arguments.text("--audio-codec", pairs_.audio_codec, "FFmpeg's encoder for sound, copy or raw; also -c:a");
    arguments.text("--video-bitrate", pairs_.video_bit_rate, "Such as 2M; also -b:v");
    arguments.text("--audio-bitrate", pairs_.audio_bit_rate, "Such as 128k; also -b:a");
    arguments.texts("--codec-option", pairs_.codec_options,
                    "NAME=VALUE for the encoders; NAME:v or NAME:a for one kind");
    arguments.time("-t,--duration", options_.seconds, "Send no more than this of each input");
    arguments.profile(options_.sender.encryptor.profile);
    arguments.flag("--realtime,!--no-realtime", options_.realtime,
                   "Read files at their own speed (default: for UDP, RTP, SRT and RIST)");
    arguments.number("--max-delay", options_.sender.max_delay, 0, 3600,
                     "Seconds that data may wait to fill a segment (default: 0.1)");
    arguments.text("--constant-rate", constant_rate_,
                   "Send cells at this bit rate, such as 8M, whatever the media needs");
    arguments.fec(options_.sender.fec);
    arguments.flag("--reconnect", options_.reconnect,
                   "Open a failed network input or output again, for as long as it takes");
    arguments.timeout();
    arguments.stats(stats_);
    arguments.threads(options_.sender.encryptor.threads);
  }

  Status run() override {
    if (!constant_rate_.empty()) options_.sender.constant_rate = bit_rate_of(constant_rate_);
    options_.sender.validate();
    if (!pairs_.lists.empty()) listen_for_hangup();
    const std::vector<media::Pair> pairs = pairs_.read(options_.sender.encryptor.profile, hide_secrets_of);
    std::vector<std::string> files_read = pairs_.lists;
    for (const media::Pair& pair : pairs) files_read.insert(files_read.end(), {pair.key, pair.input});
    media::BroadcastWriter writer(output_, files_read, host(), {.reconnect = options_.reconnect});
    files_read.push_back(output_.name);
    Monitor monitor(stats_, files_read);
    allow_many_files();
    process::report_ready();

    media::SendSession session(options_, pairs, writer, host());
    const auto sample = [&] {
      Sample now{writer.bytes_written(), session.fraction_done(), session.sender().latest_clock(),
                 writer.output().queued_bytes()};
      for (const auto& [id, key_path] : session.sender().schedule().recipients())
        now.recipients.emplace_back(key_path, session.sender().bytes_for(id));
      return now;
    };
    while (!interrupted() && session.step()) {
      if (take_hangup()) read_lists_again(session);
      monitor.update(sample);
    }
    session.finish();
    writer.finish();
    monitor.finish(sample());
    if (interrupted()) note("stopped early; the broadcast is finished and can be read");
    return session.has_loss() || writer.has_dropped() ? Status::kLoss : Status::kDone;
  }

 private:
  void read_lists_again(media::SendSession& session) const {
    std::vector<media::Pair> pairs;
    media::Schedule next;
    try {
      pairs = pairs_.read(options_.sender.encryptor.profile, hide_secrets_of);
      next = session.prepare(pairs);
    } catch (const Error& error) {
      return warn(concat(error.what(), "; the old list stays on air"));
    }
    session.commit(std::move(next));
    note(pairs.empty() ? "nobody is on air; waiting for the next list" : counted(pairs.size(), "pair") + " on air");
  }

  std::string constant_rate_;
  std::string stats_;
  PairArguments pairs_;
  OutputOptions output_;
  media::SendSessionOptions options_{.sender = {.encryptor = {.threads = 0}, .polled = true}};
};

}  // namespace

std::unique_ptr<Subcommand> encrypt_command() { return std::make_unique<Encrypt>(); }

}  // namespace mkmr::cli
