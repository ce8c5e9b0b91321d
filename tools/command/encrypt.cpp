#include <sys/resource.h>

#include <algorithm>

#include "tools/command/assignments.hpp"
#include "tools/command/lineup.hpp"
#include "tools/command/monitor.hpp"
#include "tools/command/subcommand.hpp"

namespace mkmr::cli {
namespace {

// The usual soft limit is 1024, which a thousand inputs would pass.
void allow_many_files() {
  rlimit limit{};
  if (getrlimit(RLIMIT_NOFILE, &limit) != 0) return;
  limit.rlim_cur = std::max(limit.rlim_cur, std::min<rlim_t>(limit.rlim_max, 4 * kMaxAssignments));
  setrlimit(RLIMIT_NOFILE, &limit);
}

class Encrypt : public Subcommand {
 public:
  Encrypt()
      : Subcommand("encrypt", "Encrypt inputs, each for its recipient, into one broadcast",
                   "  mkmr encrypt -o broadcast.nut alice.key=a.mp4 bob.key=b.mp4\n"
                   "  mkmr encrypt -c:v libx264 -b:v 2M -c:a aac -o udp://127.0.0.1:5000 --list on-air.txt") {}

  void declare(Arguments& arguments) override {
    arguments.texts("pairs", lineup_.pairs, "KEY=INPUT, with any file or URL that FFmpeg opens");
    arguments.texts("--list", lineup_.lists, "A file with a pair on each line, which SIGHUP reads again");
    arguments.broadcast_output(output_);
    arguments.flag("--copy", lineup_.copy, "Encrypt the compressed packets without decoding them");
    arguments.text("--video-codec", lineup_.video_codec, "FFmpeg's encoder for video, copy or raw; also -c:v");
    arguments.text("--audio-codec", lineup_.audio_codec, "FFmpeg's encoder for sound, copy or raw; also -c:a");
    arguments.text("--video-bitrate", lineup_.video_bit_rate, "Such as 2M; also -b:v");
    arguments.text("--audio-bitrate", lineup_.audio_bit_rate, "Such as 128k; also -b:a");
    arguments.texts("--codec-option", lineup_.codec_options,
                    "NAME=VALUE for the encoders; NAME:v or NAME:a for one kind");
    arguments.time("-t,--duration", options_.seconds, "Send no more than this of each input");
    arguments.profile(options_.sender.encryptor.profile);
    arguments.flag("--realtime,!--no-realtime", options_.realtime,
                   "Read files at their own speed (default: for UDP, RTP, SRT and RIST)");
    arguments.number("--max-delay", max_delay_, 0, 3600, "Seconds that data may wait to fill a segment (default: 0.1)");
    arguments.fec(options_.sender.fec);
    arguments.flag("--reconnect", options_.reconnect,
                   "Open a failed network input or output again, for as long as it takes");
    arguments.stats(stats_);
    arguments.threads(options_.sender.encryptor.threads);
  }

  Status run() override {
    if (!lineup_.lists.empty()) listen_for_hangup();
    options_.sender.max_delay = media::microseconds_of(max_delay_);
    const std::vector<media::Pair> pairs = lineup_.read(options_.sender.encryptor.profile, hide_secrets_of);
    std::vector<std::string> files_read = lineup_.lists;
    for (const media::Pair& pair : pairs) files_read.insert(files_read.end(), {pair.key, pair.input});
    media::BroadcastWriter writer(output_, files_read, host(), {.reconnect = options_.reconnect});
    files_read.push_back(output_.name);
    Monitor monitor(stats_, files_read);
    allow_many_files();

    media::Station station(options_, pairs, writer, host());
    const auto sample = [&] {
      return Sample{writer.bytes_written(),
                    station.fraction_done(),
                    station.media_seconds(),
                    writer.output().queued_bytes(),
                    nullptr,
                    station.recipient_bytes()};
    };
    while (!interrupted() && station.step()) {
      if (take_hangup()) read_lists_again(station);
      monitor.update(sample);
    }
    station.finish();
    writer.finish();
    monitor.finish(sample());
    if (interrupted()) note("stopped early; the broadcast is finished and can be read");
    return station.has_loss() || writer.output().has_dropped() ? Status::kLoss : Status::kDone;
  }

 private:
  void read_lists_again(media::Station& station) const {
    try {
      const std::vector<media::Pair> pairs = lineup_.read(options_.sender.encryptor.profile, hide_secrets_of);
      station.reschedule(pairs);
      note(pairs.empty() ? "nobody is on air; waiting for the next list" : counted(pairs.size(), "pair") + " on air");
    } catch (const Error& error) {
      warn(concat(error.what(), "; the old list stays on air"));
    }
  }

  std::string stats_;
  Lineup lineup_;
  OutputOptions output_;
  media::StationOptions options_{.sender = {.encryptor = {.threads = 0}}};
  double max_delay_ = 0.1;
};

}  // namespace

std::unique_ptr<Subcommand> encrypt_command() { return std::make_unique<Encrypt>(); }

}  // namespace mkmr::cli
