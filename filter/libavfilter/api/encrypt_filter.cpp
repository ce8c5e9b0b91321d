// mkmrenc behind the shim.

#include "filter/libavfilter/api/encrypt_filter.hpp"

#include <ctime>
#include <map>
#include <mutex>
#include <utility>

#include "filter/libavfilter/api/carrier_path.hpp"
#include "filter/libavfilter/api/encrypt_options.hpp"
#include "filter/libavfilter/api/ffmpeg_tools.hpp"
#include "filter/libavfilter/api/filter_base.hpp"
#include "filter/libavfilter/api/pad_list.hpp"
#include "filter/libavfilter/api/parking.hpp"
#include "filter/libavfilter/mkmr_api.h"

namespace mkmr::media {
namespace {

// What outlasts the filter when its graph is built anew. The carrier keeps its size and its timestamps.
struct Running {
  MkmrEnc* owner = nullptr;
  std::optional<GraphSession> session;
  bool started = false;
};

// All that are set up. Each graph may have a thread of its own.
std::map<const AVFilterContext*, MkmrEnc*> encryptors;
std::mutex encryptors_mutex;

InputCut cut_of(const MkmrEncOptions& given) {
  InputCut cut{.shortest = given.shortest != 0};
  if (given.start != 0) cut.start = given.start;
  if (given.end >= 0) cut.end = given.end;
  if (given.duration >= 0) cut.end = std::min(cut.end, av_sat_add64(given.start, given.duration));
  if (given.frames >= 0) cut.pictures = given.frames;
  if (cut.end <= given.start || cut.pictures == 0) throw Error("the cut leaves nothing to send", "let it end later");
  return cut;
}

}  // namespace
}  // namespace mkmr::media

using namespace mkmr;         // NOLINT(google-build-using-namespace): the C API's types are global
using namespace mkmr::media;  // NOLINT(google-build-using-namespace)

struct MkmrEnc : FilterBase {
  using FilterBase::FilterBase;

  void open(const MkmrEncOptions& given, int& video_inputs, int& audio_inputs) {
    BroadcasterOptions& broadcast = options.sender.broadcast;
    broadcast.split = given.split != 0;
    broadcast.share = given.share != 0 || broadcast.split;
    if (given.profile >= 0) broadcast.profile = static_cast<Profile>(given.profile);
    broadcast.max_delay = static_cast<double>(given.max_delay) / AV_TIME_BASE;
    broadcast.constant_rate = static_cast<double>(given.constant_rate);
    options.sender.one_clock = true;
    options.fec = {static_cast<unsigned>(given.fec), broadcast.max_delay, static_cast<ParityCode>(given.fec_code),
                   static_cast<double>(given.link_rate)};
    options.sender.validate(options.fec);
    options.paced = is_live_in_ffmpeg(given.live);
    if (given.link_rate != 0 && !options.paced)
      throw Error("a link rate needs a live broadcast", "put -re before the inputs, or set live=1");
    options.cut = cut_of(given);
    must_check = given.check != 0;

    std::vector<std::string> names = names_in(given.video);
    if (*given.list != '\0' && *given.video == '\0' && *given.audio == '\0') names.emplace_back();
    video_inputs = static_cast<int>(names.size());
    std::ranges::copy(names_in(given.audio), std::back_inserter(names));
    audio_inputs = static_cast<int>(names.size()) - video_inputs;
    if (names.empty())
      throw Error("no key is listed", "name one for each input: mkmrenc=v=alice.key|bob.key:a=alice.key");
    if (names.size() > kMaxInputs) throw Error(concat("there are more than ", kMaxInputs, " inputs"));
    if (video_inputs == 0 && given.frames >= 0) throw Error("there are no pictures to count", "cut the sound with -t");
    add_pads(AVMEDIA_TYPE_VIDEO, video_inputs, {given.video_codecs, given.video_bit_rates, given.video_options});
    add_pads(AVMEDIA_TYPE_AUDIO, audio_inputs, {given.audio_codecs, given.audio_bit_rates, given.audio_options});
    name_channels(given.channels, names, *given.list != '\0', broadcast, pads);
    if (*given.list != '\0')
      read_pad_list(given.list, names, std::time(nullptr), broadcast, pads,
                    [this](const std::string& text) { log(AV_LOG_WARNING, text); });
    for (std::size_t i = 0; i < pads.size(); ++i) {
      if (*given.list == '\0') pads[i].pairs = load_keys(names[i], pads[i]);
      for (const PairWithKey& row : pads[i].pairs) row.pair.qualities.check_against(broadcast.profile);
    }

    const std::lock_guard lock(encryptors_mutex);
    encryptors[&context()] = this;
  }

  static std::vector<std::string> names_in(std::string_view list) {
    const std::vector<std::string_view> names = list.empty() ? std::vector<std::string_view>() : split(list, '|');
    if (std::ranges::count(names, "") != 0) throw Error("a name in v or a is empty", "put one | between two names");
    return {names.begin(), names.end()};
  }

  void add_pads(AVMediaType type, int count, const QualityLists& lists) {
    const bool video = type == AVMEDIA_TYPE_VIDEO;
    const std::vector<Quality> qualities = parse_qualities(type, lists, count);
    for (int i = 0; i < count; ++i) {
      pads.push_back({concat("input ", video ? "v" : "a", i), type, {}});
      (video ? pads.back().qualities.video : pads.back().qualities.audio) = qualities[i];
    }
  }

  [[nodiscard]] std::vector<PairWithKey> load_keys(std::string_view paths, const Pad& input) const {
    std::vector<PairWithKey> pairs;
    for (const std::string_view path : options.sender.broadcast.share ? split(paths, '+') : std::vector{paths})
      pairs.push_back({Key::load(std::string(path)), {std::string(path), "", input.qualities}});
    return pairs;
  }

  void describe_input(std::size_t input, AVRational frame_rate, int threads) {
    if (!running) start_session(threads);
    session().describe(input, TrackFormat::of_link(*context().inputs[input], frame_rate));
  }

  void start_session(int threads) {
    running = Parking<Running>::take(context());
    if (!running) running = std::make_unique<Running>();
    running->owner = this;
    options.sender.broadcast.threads = threads;
    const Running* const state = running.get();
    options.sent = [state](const auto&... facts) { state->owner->tell_watchers(facts...); };
    const Warn warn = [state](const std::string& text) { state->owner->log(AV_LOG_WARNING, text); };
    if (!running->session) running->session.emplace(std::move(pads), options, Host{.warn = warn});
    pads.clear();  // so that a key which is taken off the air leaves no copy
  }

  void tell_watchers(std::size_t input, const Quality& quality, const SentPiece& piece) const {
    for (const Watcher& watcher : watchers) {
      if (watcher.input == input && piece.pts != AV_NOPTS_VALUE &&
          pad(input).quality_for(watcher.key, watcher.channel) == quality)
        watcher.tell(piece);
    }
  }

  // Returns whether the input has ended.
  bool write(std::size_t input, const AVFrame& frame) {
    check_once();
    session().write(input, frame);
    return session().has_ended(input);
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
    session().give(input, path == "-" ? std::vector<PairWithKey>() : load_keys(path, pad(input)));
  }

  int read(AVFrame*& frame, int& wanted_input) {
    check_once();
    std::size_t wanted = 0;
    frame = session().read(wanted).release();
    if (session().exceeds_link_rate()) fail_at_exit();
    wanted_input = static_cast<int>(wanted);
    return frame != nullptr ? 1 : session().is_finished() ? AVERROR_EOF : 0;
  }

  // The sizes downstream are known only once the whole graph is configured.
  void check_once() {
    if (std::exchange(must_check, false)) check_carrier_survives(*context().outputs[0]);
    running->started = true;
  }

  void close() {
    if (running && running->started && !session().is_finished()) Parking<Running>::leave(context(), std::move(running));
    const std::lock_guard lock(encryptors_mutex);
    encryptors.erase(&context());
  }

  [[nodiscard]] GraphSession& session() const { return running->session.value(); }
  [[nodiscard]] const Pad& pad(std::size_t input) const { return running ? session().pad(input) : pads[input]; }

  struct Watcher {
    std::size_t input;
    Key key;
    std::string channel;
    SentWatcher tell;
  };

  std::vector<Pad> pads;
  GraphOptions options;
  bool must_check = true;
  std::vector<Watcher> watchers;
  std::unique_ptr<Running> running;
};

std::vector<unsigned> mkmr::media::inputs_for(const AVFilterContext& filter, const Key& key, std::string_view channel) {
  const std::lock_guard lock(encryptors_mutex);
  std::vector<unsigned> inputs;
  for (unsigned i = 0; encryptors.contains(&filter) && i < filter.nb_inputs; ++i) {
    if (encryptors.at(&filter)->pad(i).quality_for(key, channel)) inputs.push_back(i);
  }
  return inputs;
}

void mkmr::media::watch_input(const AVFilterContext& filter, unsigned input, const Key& key, std::string channel,
                              SentWatcher watcher) {
  const std::lock_guard lock(encryptors_mutex);
  encryptors.at(&filter)->watchers.push_back({input, key.clone(), std::move(channel), std::move(watcher)});
}

AVFilterContext* avfilter_mkmr_finish(const char* sink) {
  const std::lock_guard lock(encryptors_mutex);
  for (const auto& [filter, encryptor] : encryptors) {
    AVFilterContext* found = nullptr;
    if (!encryptor->running) continue;
    walk_downstream(*filter->outputs[0], [&](const AVFilterLink& link) {
      if (link.dst->name == std::string_view(sink)) found = link.dst;
      return true;
    });
    if (found == nullptr) continue;
    return avfilter_process_command(filter->outputs[0]->src, "finish", "", nullptr, 0, 0) >= 0 ? found : nullptr;
  }
  return nullptr;
}

int mkmr_enc_open(MkmrEnc** enc, AVFilterContext* ctx, const MkmrEncOptions* options, int* nb_video, int* nb_audio) {
  return MkmrEnc::create(enc, ctx, [&] { (*enc)->open(*options, *nb_video, *nb_audio); });
}

void mkmr_enc_close(MkmrEnc** enc) { MkmrEnc::destroy(enc); }

int mkmr_enc_describe_input(MkmrEnc* enc, int input, AVRational frame_rate, int threads) {
  return enc->guarded([&] { enc->describe_input(input, frame_rate, threads); });
}

int mkmr_enc_describe_carrier(MkmrEnc* enc, int format, int* width, int* height, int* frame_rate) {
  return enc->guarded([&] {
    const CarrierWriter& carrier = enc->session().carrier(format == AV_PIX_FMT_GBRAP);
    *width = kCarrierWidth;
    *height = carrier.height();
    *frame_rate = carrier.frame_rate();
  });
}

int mkmr_enc_write(MkmrEnc* enc, int input, const AVFrame* frame) {
  return enc->guarded([&] { return enc->write(input, *frame) ? 1 : 0; });
}

int mkmr_enc_end_input(MkmrEnc* enc, int input) {
  return enc->guarded([&] { enc->session().end_input(input); });
}

int mkmr_enc_end_all(MkmrEnc* enc) {
  return enc->guarded([&] {
    if (enc->running) enc->session().end_all();
  });
}

int mkmr_enc_change_key(MkmrEnc* enc, const char* argument) {
  // A guard of its own, as a mistake in a command must not end the broadcast.
  return FilterBase(*enc).logged([&] { enc->change_key(argument); });
}

int mkmr_enc_read(MkmrEnc* enc, AVFrame** frame, int* wanted_input) {
  return enc->guarded([&] { return enc->read(*frame, *wanted_input); });
}
