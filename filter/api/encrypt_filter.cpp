// mkmrenc behind the shim.

#include <cstdlib>
#include <utility>

#include "filter/api/encrypt_options.hpp"
#include "filter/api/parking.hpp"
#include "filter/libavfilter/mkmr_api.h"

namespace mkmr::media {
namespace {

// These hand on every frame as it is. A scaler does too, if it keeps the size and a format that holds every byte.
constexpr const char* kHarmlessFilters =
    "buffersink,nullsink,format,scale,null,copy,split,fifo,trim,setpts,settb,setsar,setdar,showinfo,metadata,realtime,"
    "bench";

// A filter cannot see where its frames come from, so the launcher says it.
bool launcher_says_live() {
  const char* value = std::getenv("MKMR_LIVE");
  return value != nullptr && std::string_view(value) == "1";
}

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
    } else if (next != "mkmrdec" && av_match_name(next.data(), kHarmlessFilters) == 0) {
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
    video_inputs = add_inputs(AVMEDIA_TYPE_VIDEO, given.video_keys,
                              {given.video_codecs, given.video_bit_rates, given.video_options});
    audio_inputs = add_inputs(AVMEDIA_TYPE_AUDIO, given.audio_keys,
                              {given.audio_codecs, given.audio_bit_rates, given.audio_options});
    if (inputs.empty())
      throw Error("no key is listed", "name one for each input: mkmrenc=v=alice.key|bob.key:a=alice.key");
    options = {{static_cast<Profile>(given.profile)}, std::chrono::microseconds(given.max_delay)};
    options.fec = given.fec;
    options.live = given.live < 0 ? launcher_says_live() : given.live != 0;
    const auto is_encoded = [](const FrameSender::InputSetup& input) { return input.quality.is_encoded(); };
    if (options.encryptor.profile == Profile::kPaper && std::any_of(inputs.begin(), inputs.end(), is_encoded)) {
      throw Error("the paper profile cannot carry compressed packets",
                  "leave out vcodec and acodec, or use the exact profile");
    }
    options.prompt = options.live && std::any_of(inputs.begin(), inputs.begin() + video_inputs, is_encoded);
    // mkmrdec gets a bare stream in frames of this size, and would otherwise wait for the next picture.
    if (options.prompt) options.least_carrier_height = kTailBytes / (std::size_t{4} * kCarrierWidth);
    must_check = given.check != 0;
    identity = concat(context().name, "\n", given.video_keys, "\n", given.audio_keys, "\n", given.profile);
  }

  int add_inputs(AVMediaType type, std::string_view keys, const QualityLists& lists) {
    const std::vector<std::string_view> paths = keys.empty() ? std::vector<std::string_view>() : split(keys, '|');
    if (inputs.size() + paths.size() > kMaxInputs) throw Error(concat("there are more than ", kMaxInputs, " inputs"));
    const std::vector<Quality> qualities = parse_qualities(type, lists, paths.size());
    for (std::size_t i = 0; i < paths.size(); ++i) {
      inputs.push_back({concat("input ", type == AVMEDIA_TYPE_VIDEO ? "v" : "a", i), Key::load(std::string(paths[i])),
                        qualities[i], std::string(paths[i])});
    }
    return static_cast<int>(paths.size());
  }

  void describe_input(std::size_t input, AVRational frame_rate, int threads) {
    if (!session) start_session(threads);
    session->sender->describe(input, TrackFormat::of_link(*context().inputs[input], frame_rate));
  }

  void start_session(int threads) {
    session = take_parked(identity);
    if (!session) session = std::make_unique<Session>();
    session->owner = this;
    // The session alone keeps the keys, so that one which is taken off the air leaves no copy.
    const std::vector<FrameSender::InputSetup> setups = std::exchange(inputs, {});
    if (session->sender) return;
    options.encryptor.threads = threads;
    session->sender.emplace(
        setups, options, [state = session.get()](Frame frame) { state->ready.push_back(std::move(frame)); },
        [state = session.get()](const std::string& text) { state->owner->log(AV_LOG_WARNING, text); });
  }

  void write(std::size_t input, const AVFrame& frame) {
    check_once();
    session->sender->write(input, frame);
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
    if (!session || session->finished) throw Error("the key command needs a filter that is running");
    session->sender->give(input, path == "-" ? std::nullopt : std::optional(Key::load(path)), path);
  }

  int read(AVFrame*& frame, int& wanted_input) {
    check_once();
    if (session->ready.empty() && !session->finished) {
      const auto wanted = sender().wanted_input();
      wanted_input = static_cast<int>(wanted.value_or(0));
      session->finished = !wanted;
      if (wanted) {
        sender().send(false);
      } else {
        sender().finish();
      }
    }
    if (session->ready.empty()) return session->finished ? AVERROR_EOF : 0;
    frame = session->ready.front().release();
    session->ready.pop_front();
    return 1;
  }

  // The sizes downstream are known only once the whole graph is configured.
  void check_once() {
    if (std::exchange(must_check, false)) check_carrier_survives(*context().outputs[0]);
    session->started = true;
  }

  void close() {
    if (session && session->started && !session->finished) park(identity, std::move(session));
  }

  Sender& sender() const { return session->sender->sender(); }

  std::vector<FrameSender::InputSetup> inputs;
  SenderOptions options;
  bool must_check = true;
  std::string identity;
  std::unique_ptr<Session> session;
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
    *height = enc->sender().carrier().height();
    *frame_rate = enc->sender().carrier().frame_rate();
  });
}

int mkmr_enc_write(MkmrEnc* enc, int input, const AVFrame* frame) {
  return enc->guarded([&] { enc->write(input, *frame); });
}

int mkmr_enc_end_input(MkmrEnc* enc, int input) {
  return enc->guarded([&] { enc->session->sender->end_input(input); });
}

int mkmr_enc_change_key(MkmrEnc* enc, const char* argument) {
  // A guard of its own, as a mistake in a command must not end the broadcast.
  return FilterBase(*enc).guarded([&] { enc->change_key(argument); });
}

int mkmr_enc_read(MkmrEnc* enc, AVFrame** frame, int* wanted_input) {
  return enc->guarded([&] { return enc->read(*frame, *wanted_input); });
}
