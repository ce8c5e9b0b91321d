// The demuxer behind the shim.

#include <cstdlib>

#include "filter/libavformat/carrier_demuxing.hpp"
#include "filter/libavformat/format_host.hpp"
#include "filter/libavformat/public_facts.hpp"
#include "filter/lists/dates.hpp"
#include "filter/receive/output/demux_session.hpp"
#include "mkmr/profile.hpp"

using namespace mkmr;
using namespace mkmr::media;
using process::Report;

namespace {

constexpr const char* kNoKey = "it is an encrypted broadcast, and no key is given";

const char* how_to_give_a_key() {
  return formats::FormatHost::runs_in("mpv") ? "add --mkmr-key=FILE" : "put -mkmr_key FILE before the input";
}

}  // namespace

struct MkmrDemuxer : formats::FormatHost {
  using FormatHost::FormatHost;

  void open(AVFormatContext& container, const MkmrDemuxerContext& given) {
    use_kernels(std::getenv("MKMR_SIMD"));
    const Url source = url(Url::Direction::kRead);
    if (given.carrier != 0) return open_carrier(container, given, source);
    // ffmpeg would copy these tags to its outputs.
    const bool shows_facts = runs_in("ffprobe");
    if (*given.key == '\0') {
      if (!shows_facts) throw Error(kNoKey, how_to_give_a_key());
      for (BroadcastReader reader(source, host()); !facts.is_known() && !facts.has_ended();) facts.push(reader.read());
      facts.add_to(container.metadata);
      return host().warn(concat(kNoKey, ", so it shows no streams; ", how_to_give_a_key()));
    }
    DemuxOptions options = options_of(given, source);
    if (shows_facts) options.observer = [this](Bytes bytes) { facts.push(bytes); };
    session.emplace(container, source, Key::load(given.key), std::move(options), host());
    if (!shows_facts) return;
    facts.push({});
    facts.add_to(container.metadata);
    const Statistics& counts = session->receiver().statistics();
    av_dict_set(&container.metadata, "mkmr_run", counts.run_id.c_str(), 0);
    if (counts.clock)
      av_dict_set(&container.metadata, "mkmr_clock", cli::date_of(*counts.clock / AV_TIME_BASE).c_str(), 0);
  }

  void open_carrier(AVFormatContext& container, const MkmrDemuxerContext& given, const Url& source) {
    if (*given.channel != '\0' || given.first_channel != 0)
      throw UsageError("a carrier has all channels",
                       "choose with mkmrdec's option channel, or fetch only one with -mkmr_key");
    if (*given.key != '\0' || given.max_age >= 0 || given.fec_wait >= 0 || *given.run != '\0' || given.strict != 0 ||
        given.conceal >= 0 || given.threads != 0) {
      throw UsageError("the demuxer does not decrypt a carrier, and is given an option for that",
                       "give it to mkmrdec; the input takes -mkmr_live, -mkmr_wait and -mkmr_timeout");
    }
    carrier.emplace(container, source, options_of(given, source).input, host());
  }

  DemuxOptions options_of(const MkmrDemuxerContext& given, const Url& source) const {
    const bool is_player = runs_in("ffplay") || runs_in("mpv");
    DemuxOptions options;
    ReceiverOptions& receiver = options.receiver;
    receiver.live = given.live < 0 ? is_player && (source.is_link() || source.is_playlist()) : given.live != 0;
    receiver.late_join = is_player;
    receiver.strict = given.strict != 0;
    receiver.fec_wait = seconds_of(given.fec_wait);
    receiver.max_age = seconds_of(given.max_age);
    receiver.run = given.run;
    receiver.channel = {given.channel, given.first_channel != 0};
    receiver.threads = given.threads;
    if (given.conceal >= 0) receiver.conceal = static_cast<Conceal>(given.conceal);
    options.input = InputOptions::for_viewer(receiver.live, seconds_of(given.wait));
    options.keeps_up = is_player && source.is_link();
    options.added_late = [this](const TrackFormat& format) {
      report(Report::kLateTrack, format.summary() + " begins late, so it may take opening the broadcast again");
    };
    return options;
  }

  int read(const AVFormatContext& container, AVPacket& packet) {
    constexpr double kLongestBlock = 0.1;
    for (const double start = host().now(); session || carrier;) {
      const DemuxSession::Result result = session ? session->read(packet) : carrier->read(packet);
      if (result == DemuxSession::Result::kPacket) return 0;
      if (result == DemuxSession::Result::kEnd) break;
      if (host().stopping()) return AVERROR_EXIT;
      // ffmpeg looks for Ctrl-C between two reads.
      if ((container.flags & AVFMT_FLAG_NONBLOCK) != 0 && host().now() - start > kLongestBlock) return AVERROR(EAGAIN);
    }
    return AVERROR_EOF;
  }

  void close() const {
    if (session) report(session->receiver().has_loss() ? Report::kLoss : Report::kNote, session->receiver().summary());
  }

  formats::PublicFacts facts;
  std::optional<DemuxSession> session;
  std::optional<formats::CarrierDemuxing> carrier;
};

namespace {

MkmrDemuxerContext& demuxer_context_of(AVFormatContext* s) { return *static_cast<MkmrDemuxerContext*>(s->priv_data); }

}  // namespace

// It is asked with a name alone, before anything is opened. MPEG-TS is left to FFmpeg, which can copy it without a key.
int mkmr_read_probe(const AVProbeData* probe) {
  try {
    if (probe->filename == nullptr || probe->buf_size != 0) return 0;
    const formats::Form form = formats::form_of_file({probe->filename, Url::Direction::kRead});
    if (form == formats::Form::kWrapped) av_log(nullptr, AV_LOG_WARNING, "mkmr: %s; %s\n", kNoKey, how_to_give_a_key());
    return form == formats::Form::kBare || av_match_ext(probe->filename, "mkmr") != 0 ? AVPROBE_SCORE_MAX : 0;
  } catch (const std::exception&) {
    return 0;
  }
}

int mkmr_read_header(AVFormatContext* s) {
  MkmrDemuxerContext& context = demuxer_context_of(s);
  context.demuxer = new (std::nothrow) MkmrDemuxer(*s, context.timeout);
  if (context.demuxer == nullptr) return AVERROR(ENOMEM);
  const int status = context.demuxer->guarded([&] { return context.demuxer->open(*s, context), 0; });
  if (status < 0) delete std::exchange(context.demuxer, nullptr);
  return status;
}

int mkmr_read_packet(AVFormatContext* s, AVPacket* packet) {
  MkmrDemuxer& demuxer = *demuxer_context_of(s).demuxer;
  return demuxer.guarded([&] { return demuxer.read(*s, *packet); });
}

int mkmr_read_seek(AVFormatContext* s, int stream, int64_t time, int flags) {
  MkmrDemuxer& demuxer = *demuxer_context_of(s).demuxer;
  if (!demuxer.session || !demuxer.session->can_seek()) return AVERROR(ESPIPE);
  return demuxer.guarded(
      [&] { return demuxer.session->seek(*s->streams[stream], time, (flags & AVSEEK_FLAG_BACKWARD) != 0), 0; });
}

int mkmr_read_close(AVFormatContext* s) {
  const std::unique_ptr<MkmrDemuxer> demuxer(std::exchange(demuxer_context_of(s).demuxer, nullptr));
  return demuxer ? demuxer->guarded([&] { return demuxer->close(), 0; }) : 0;
}
