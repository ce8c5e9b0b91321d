// The muxer behind the shim.

#include <cstdlib>

extern "C" {
#include <libavutil/opt.h>
}

#include "filter/libavfilter/api/ffmpeg_tools.hpp"
#include "filter/libavformat/carrier_muxing.hpp"
#include "filter/libavformat/format_host.hpp"
#include "filter/lists/assignments.hpp"
#include "filter/lists/dates.hpp"
#include "filter/media/input_marks.hpp"
#include "filter/media/tags.hpp"
#include "filter/send/mux_session.hpp"

using namespace mkmr;
using namespace mkmr::media;

struct MkmrMuxer : formats::FormatHost {
  using FormatHost::FormatHost;

  void open(AVFormatContext& container, const MkmrMuxerContext& given) {
    use_kernels(std::getenv("MKMR_SIMD"));
    SenderOptions options{.broadcast = {.share = given.share != 0 || given.split != 0,
                                        .threads = static_cast<unsigned>(given.threads),
                                        .max_delay = seconds_of(given.max_delay).value(),
                                        .constant_rate = static_cast<double>(given.constant_rate),
                                        .split = given.split != 0},
                          .one_clock = true,
                          .polled = true};
    if (given.profile >= 0) options.broadcast.profile = static_cast<Profile>(given.profile);
    const ParityOptions parity{static_cast<unsigned>(given.fec), options.broadcast.max_delay,
                               static_cast<ParityCode>(given.fec_code), static_cast<double>(given.link_rate)};
    options.validate(parity);

    if (given.carrier != 0) refuse_senders_options(container);
    std::vector<Pair> pairs = given.carrier != 0 ? std::vector<Pair>() : pairs_of(given, options.broadcast);
    std::vector<std::string> files_read{given.list};
    for (const Pair& pair : pairs) files_read.push_back(pair.key);
    writer.emplace(
        OutputOptions{name(), form_of(given.form), given.overwrite != 0, seconds_of(given.hls_window), link_options()},
        files_read, host(), LinkOptions{.reconnect = given.reconnect != 0});
    if (options.broadcast.split) writer->split();
    writer->set_parity(parity);
    // ffmpeg asks this for the size, which -fs limits.
    if (container.pb == nullptr) container.pb = &size.get();
    const bool live = is_live_in_ffmpeg(given.live);
    if (given.carrier != 0) {
      carrier.emplace(container, live, *writer, host());
      return;
    }
    // libavformat would hold all streams back for ten seconds while one, such as a subtitle, has no packet.
    if (live) container.max_interleave_delta = std::max<std::int64_t>(given.max_delay, 1);
    session.emplace(container, std::move(pairs), options, live, *writer, host());
  }

  static void refuse_senders_options(const AVFormatContext& container) {
    for (const char* name : {"keys", "list", "profile", "fec", "fec_code", "link_rate", "share", "split", "max_delay",
                             "constant_rate", "threads"}) {
      if (av_opt_is_set_to_default_by_name(container.priv_data, concat("mkmr_", name).c_str(), 0) == 0)
        throw UsageError(concat("a carrier is a broadcast already, and takes no -mkmr_", name),
                         "mkmrenc has the option");
    }
  }

  static std::string form_of(const std::string& form) {
    if (form.empty() || is_one_of(form.c_str(), "mpegts,hls,nut,matroska,mov")) return form;
    if (form == "bare" || form == "mkmr") return "mkmr";
    if (form == "ts" || form == "m3u8") return form == "ts" ? "mpegts" : "hls";
    throw UsageError(concat("'", form, "' is not a form of broadcast"), "use bare, mpegts, hls, nut, matroska or mov");
  }

  std::vector<Pair> pairs_of(const MkmrMuxerContext& given, const BroadcasterOptions& broadcast) const {
    std::vector<cli::Assignment> rows;
    for (const std::string_view entry : split(given.keys, '|')) {
      if (!entry.empty()) rows.push_back(cli::parse_key_and_streams(entry));
    }
    if (*given.list != '\0') {
      for (cli::Assignment& row : cli::read_list(given.list, cli::ListKind::kStreams)) rows.push_back(std::move(row));
    }
    if (rows.empty())
      throw UsageError("no key is given", "name them with -mkmr_keys 'alice.key|bob.key', or with -mkmr_list");
    if (const std::string text = cli::warning_of_channels(rows, broadcast); !text.empty()) host().warn(text);
    std::vector<Pair> pairs;
    std::map<std::string, StreamChoice> choices;
    for (const cli::Assignment& row : rows) {
      try {
        const StreamChoice& streams = choices.try_emplace(row.map, row.map).first->second;
        pairs.push_back({row.key,
                         "",
                         {.streams = streams, .channel = cli::channel_of(row, broadcast)},
                         row.origin,
                         row.until.empty() ? INT64_MAX : cli::parse_until(row.until)});
      } catch (const Error& error) {
        throw named(row.origin, error);
      }
    }
    return pairs;
  }

  // After one failure, all steps fail.
  template <class Step>
  int run(Step step) {
    if (status == 0) status = guarded([&] { return step(), 0; });
    if (writer) size.get().pos = static_cast<std::int64_t>(writer->bytes_written());
    return status;
  }

  std::optional<BroadcastWriter> writer;
  std::optional<MuxSession> session;
  CustomIo size{true, [](Bytes) { return AVERROR_BUG; }};
  std::optional<formats::CarrierMuxing> carrier;
  int status = 0;
};

namespace {

MkmrMuxerContext& muxer_context_of(AVFormatContext* s) { return *static_cast<MkmrMuxerContext*>(s->priv_data); }

}  // namespace

int mkmr_note_input(AVFormatContext* s) try {
  if (std::getenv(kMarksInputs) != nullptr) mark_streams(*s);
  return 0;
} catch (const std::bad_alloc&) {
  return AVERROR(ENOMEM);
}

int mkmr_write_header(AVFormatContext* s) {
  MkmrMuxerContext& context = muxer_context_of(s);
  context.muxer = new (std::nothrow) MkmrMuxer(*s, context.timeout);
  return context.muxer != nullptr ? context.muxer->run([&] { context.muxer->open(*s, context); }) : AVERROR(ENOMEM);
}

int mkmr_write_packet(AVFormatContext* s, AVPacket* packet) {
  MkmrMuxer& muxer = *muxer_context_of(s).muxer;
  return muxer.run([&] { muxer.session ? muxer.session->write(*packet) : muxer.carrier->write(*packet); });
}

int mkmr_write_trailer(AVFormatContext* s) {
  MkmrMuxer& muxer = *muxer_context_of(s).muxer;
  return muxer.run([&] {
    muxer.session ? muxer.session->finish() : muxer.carrier->finish();
    if (muxer.session ? muxer.session->has_dropped() : muxer.writer->has_dropped())
      throw Error("the broadcast is finished, but part of it was dropped");
  });
}

void mkmr_write_close(AVFormatContext* s) {
  const std::unique_ptr<MkmrMuxer> muxer(std::exchange(muxer_context_of(s).muxer, nullptr));
  if (muxer && s->pb == &muxer->size.get()) s->pb = nullptr;
}
