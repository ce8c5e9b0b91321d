// mkmrenc behind the shim.

#include <map>
#include <utility>

extern "C" {
#include <libavutil/opt.h>
}

#include "filter/libavfilter/api/encrypt_options.hpp"
#include "filter/libavfilter/api/filter_base.hpp"
#include "filter/libavfilter/api/graph_session.hpp"
#include "filter/libavfilter/api/liveness.hpp"
#include "filter/libavfilter/mkmr_api.h"

namespace mkmr::media {
namespace {

// These hand on every frame as it is. A scaler does too, if it keeps the size and a format that holds every byte.
constexpr const char* kHarmlessFilters =
    "buffersink,nullsink,format,scale,null,copy,split,fifo,trim,setpts,settb,setsar,setdar,showinfo,metadata,realtime,"
    "bench";

// What outlasts a filter when its graph is built anew.
struct Running {
  const FilterBase* owner = nullptr;  // for the log
  std::optional<GraphSession> session;
  bool started = false;
};

// When an input changes its format, the ffmpeg tool frees the graph without draining it, and at once builds it anew on
// the same thread. libavfilter gives a filter nowhere to keep anything across that, so the old one parks it here, by
// its name and options. Nothing queued is lost, and the carrier keeps its size and its timestamps.
thread_local std::map<std::string, std::unique_ptr<Running>> parked;

void check_carrier_survives(const AVFilterLink& output) {
  walk_downstream(output, [&](const AVFilterLink& link) {
    const std::string_view next = link.dst->filter->name;
    std::string cause;
    if (!can_hold_carrier(link.format)) {
      cause = concat("the encoder or filter after mkmrenc wants ",
                     name_or_unknown(av_get_pix_fmt_name(static_cast<AVPixelFormat>(link.format))),
                     ", and that conversion");
    } else if (link.w != output.w || link.h != output.h) {
      cause = concat("scaling from ", output.w, "x", output.h, " to ", link.w, "x", link.h);
    } else if (next != "mkmrdec" && av_match_name(link.dst->filter->name, kHarmlessFilters) == 0) {
      cause = concat("the ", next, " filter after mkmrenc");
    }
    if (!cause.empty()) throw Error(cause + " would destroy the carrier; use -c:v rawvideo", kLosslessHint);
    return next != "mkmrdec";
  });
}

}  // namespace
}  // namespace mkmr::media

using namespace mkmr;         // NOLINT(google-build-using-namespace): the C API's types are global
using namespace mkmr::media;  // NOLINT(google-build-using-namespace)

struct MkmrEnc : FilterBase {
  using FilterBase::FilterBase;

  void open(const MkmrEncOptions& given, int& video_inputs, int& audio_inputs) {
    options.broadcast.share = given.share != 0;
    if (given.profile >= 0) options.broadcast.profile = static_cast<Profile>(given.profile);
    options.broadcast.max_delay = static_cast<double>(given.max_delay) / AV_TIME_BASE;
    video_inputs = add_inputs(AVMEDIA_TYPE_VIDEO, given.video_keys,
                              {given.video_codecs, given.video_bit_rates, given.video_options});
    audio_inputs = add_inputs(AVMEDIA_TYPE_AUDIO, given.audio_keys,
                              {given.audio_codecs, given.audio_bit_rates, given.audio_options});
    if (pads.empty())
      throw Error("no key is listed", "name one for each input: mkmrenc=v=alice.key|bob.key:a=alice.key");
    options.one_clock = true;
    fec = given.fec;
    options.broadcast.constant_rate = static_cast<double>(given.constant_rate);
    options.validate();
    for (const GraphSession::Pad& pad : pads) pad.qualities.check_against(options.broadcast.profile);
    paced = is_live_in_ffmpeg(given.live);
    must_check = given.check != 0;
    char* settings = nullptr;
    check(av_opt_serialize(context().priv, 0, 0, &settings, '=', ':'), "cannot read the options");
    identity = concat(context().name, "=", std::unique_ptr<char, decltype(&av_free)>(settings, av_free).get());
  }

  [[nodiscard]] GraphSession::Keys load_keys(std::string_view paths) const {
    GraphSession::Keys keys;
    for (const std::string_view path : options.broadcast.share ? split(paths, '+') : std::vector{paths})
      keys.emplace_back(Key::load(std::string(path)), path);
    return keys;
  }

  int add_inputs(AVMediaType type, std::string_view keys, const QualityLists& lists) {
    const std::vector<std::string_view> paths = keys.empty() ? std::vector<std::string_view>() : split(keys, '|');
    if (pads.size() + paths.size() > kMaxInputs) throw Error(concat("there are more than ", kMaxInputs, " inputs"));
    const std::vector<Quality> qualities = parse_qualities(type, lists, paths.size());
    for (std::size_t i = 0; i < paths.size(); ++i) {
      pads.push_back({concat("input ", type == AVMEDIA_TYPE_VIDEO ? "v" : "a", i), load_keys(paths[i])});
      (type == AVMEDIA_TYPE_VIDEO ? pads.back().qualities.video : pads.back().qualities.audio) = qualities[i];
    }
    return static_cast<int>(paths.size());
  }

  void describe_input(std::size_t input, AVRational frame_rate, int threads) {
    if (!running) start_session(threads);
    session().describe(input, TrackFormat::of_link(*context().inputs[input], frame_rate));
  }

  void start_session(int threads) {
    auto before = parked.extract(identity);
    running = before ? std::move(before.mapped()) : std::make_unique<Running>();
    running->owner = this;
    options.broadcast.threads = threads;
    const Warn warn = [state = running.get()](const std::string& text) { state->owner->log(AV_LOG_WARNING, text); };
    if (!running->session) running->session.emplace(std::move(pads), options, fec, paced, Host{.warn = warn});
    pads.clear();  // so that a key which is taken off the air leaves no copy
  }

  void write(std::size_t input, const AVFrame& frame) {
    check_once();
    session().write(input, frame);
  }

  void change_key(std::string_view argument) {
    argument = trimmed(argument);
    const std::string name(argument.substr(0, argument.find_first_of(" \t")));
    const std::string path(trimmed(argument.substr(name.size())));
    std::size_t input = 0;
    const AVFilterContext& filter = context();
    const auto pad_name = [&] { return avfilter_pad_get_name(filter.input_pads, static_cast<int>(input)); };
    while (input < filter.nb_inputs && name != concat(input) && name != pad_name()) ++input;
    if (input == filter.nb_inputs || path.empty()) {
      throw Error(concat("the key command takes an input, such as 0 or v0, and a key file or -, not '", argument, "'"),
                  "nothing has changed");
    }
    if (!running || session().is_finished()) throw Error("the key command needs a filter that is running");
    session().give(input, path == "-" ? GraphSession::Keys() : load_keys(path));
  }

  int read(AVFrame*& frame, int& wanted_input) {
    check_once();
    std::size_t wanted = 0;
    frame = session().read(wanted).release();
    wanted_input = static_cast<int>(wanted);
    return frame != nullptr ? 1 : session().is_finished() ? AVERROR_EOF : 0;
  }

  // The sizes downstream are known only once the whole graph is configured.
  void check_once() {
    if (std::exchange(must_check, false)) check_carrier_survives(*context().outputs[0]);
    running->started = true;
  }

  // Other programs that build a like graph mean a new broadcast.
  void close() {
    if (running && running->started && !session().is_finished() && is_ffmpeg_tool())
      parked[identity] = std::move(running);
  }

  [[nodiscard]] GraphSession& session() const { return running->session.value(); }

  std::vector<GraphSession::Pad> pads;
  SenderOptions options;
  unsigned fec = 0;
  bool paced = false;
  bool must_check = true;
  std::string identity;
  std::unique_ptr<Running> running;
};

int mkmr_enc_open(MkmrEnc** enc, AVFilterContext* ctx, const MkmrEncOptions* options, int* nb_video, int* nb_audio) {
  return MkmrEnc::create(enc, ctx, [&] { (*enc)->open(*options, *nb_video, *nb_audio); });
}

void mkmr_enc_close(MkmrEnc** enc) { MkmrEnc::destroy(enc); }

int mkmr_enc_describe_input(MkmrEnc* enc, int input, AVRational frame_rate, int threads) {
  return enc->guarded([&] { enc->describe_input(input, frame_rate, threads); });
}

int mkmr_enc_describe_carrier(MkmrEnc* enc, int* width, int* height, int* frame_rate) {
  return enc->guarded([&] {
    *width = kCarrierWidth;
    *height = enc->session().carrier().height();
    *frame_rate = enc->session().carrier().frame_rate();
  });
}

int mkmr_enc_write(MkmrEnc* enc, int input, const AVFrame* frame) {
  return enc->guarded([&] { enc->write(input, *frame); });
}

int mkmr_enc_end_input(MkmrEnc* enc, int input) {
  return enc->guarded([&] { enc->session().end_input(input); });
}

int mkmr_enc_change_key(MkmrEnc* enc, const char* argument) {
  // A guard of its own, as a mistake in a command must not end the broadcast.
  return FilterBase(*enc).guarded([&] { enc->change_key(argument); });
}

int mkmr_enc_read(MkmrEnc* enc, AVFrame** frame, int* wanted_input) {
  return enc->guarded([&] { return enc->read(*frame, *wanted_input); });
}
