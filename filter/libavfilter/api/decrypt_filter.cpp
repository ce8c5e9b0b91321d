// mkmrdec behind the shim.

#include <algorithm>
#include <deque>
#include <set>
#include <utility>

extern "C" {
#include <libavutil/avstring.h>
}

#include "filter/graph/graph_receiver.hpp"
#include "filter/graph/stand_ins.hpp"
#include "filter/libavfilter/api/carrier_path.hpp"
#include "filter/libavfilter/api/encrypt_filter.hpp"
#include "filter/libavfilter/api/ffmpeg_tools.hpp"
#include "filter/libavfilter/api/filter_base.hpp"
#include "filter/libavfilter/api/parking.hpp"
#include "filter/libavfilter/api/probe.hpp"
#include "filter/libavfilter/mkmr_api.h"
#include "filter/media/converter.hpp"
#include "filter/media/times.hpp"
#include "filter/receive/output_specs.hpp"

namespace mkmr::media {
namespace {

// Every common frame rate and time base divides this, so timestamps keep their exact value.
constexpr AVRational kFineTimeBase{1, 705600000};
// Stands in until the first frame. It is large, so that a crop downstream gets as far as our own error.
constexpr const char* kUndeclaredVideo = "3840x2160/yuv420p";
constexpr const char* kUndeclaredSound = "48000/stereo/fltp";
// These take a size that changes before the first frame.
constexpr const char* kResizableFilters =
    "buffersink,nullsink,format,scale,null,copy,split,fifo,trim,setpts,settb,setsar,setparams,showinfo,metadata,"
    "realtime,bench,fps,select,sidedata";

// What outlasts the filter when its graph is built anew.
struct Receiving {
  MkmrDec* owner = nullptr;
  std::optional<GraphReceiver> line;
  std::map<std::size_t, StandIns> stand_ins;  // by output
  std::set<std::size_t> started;              // the outputs that have had a frame
  bool has_nothing = false;
};

// The nearest mkmrenc before the filter in its graph's text that sends to the key. They are not linked yet.
const AVFilterContext* encryptor_for(const AVFilterContext& filter, const Key& key, std::string_view channel) {
  const AVFilterContext* found = nullptr;
  for (const AVFilterContext* other : std::span(filter.graph->filters, filter.graph->nb_filters)) {
    if (other == &filter) break;
    if (!inputs_for(*other, key, channel).empty()) found = other;
  }
  return found;
}

bool loses_in(const TrackFormat& track, const TrackFormat& output) {
  const int has_alpha = (av_pix_fmt_desc_get(track.pixel_format())->flags & AV_PIX_FMT_FLAG_ALPHA) != 0 ? 1 : 0;
  return (av_get_pix_fmt_loss(output.pixel_format(), track.pixel_format(), has_alpha) &
          (FF_LOSS_RESOLUTION | FF_LOSS_DEPTH | FF_LOSS_ALPHA)) != 0;
}

void annotate(AVFrame& frame, const Statistics& statistics, bool concealed) {
  av_dict_set_int(&frame.metadata, "lavfi.mkmr.clean", static_cast<std::int64_t>(statistics.clean), 0);
  av_dict_set_int(&frame.metadata, "lavfi.mkmr.mended", static_cast<std::int64_t>(statistics.mended), 0);
  av_dict_set_int(&frame.metadata, "lavfi.mkmr.repaired", static_cast<std::int64_t>(statistics.repaired), 0);
  av_dict_set_int(&frame.metadata, "lavfi.mkmr.lost", static_cast<std::int64_t>(statistics.lost), 0);
  av_dict_set_int(&frame.metadata, "lavfi.mkmr.concealed", concealed ? 1 : 0, 0);
}

}  // namespace
}  // namespace mkmr::media

using namespace mkmr;         // NOLINT(google-build-using-namespace): the C API's types are global
using namespace mkmr::media;  // NOLINT(google-build-using-namespace)

struct MkmrDec : FilterBase {
  struct Output {
    TrackFormat format;
    std::size_t ordinal = 0;
    bool is_settled = false;
    std::optional<Converter> converter = {};
    bool converts_concealed = false;
    StandIns* stand_ins = nullptr;
  };

  using FilterBase::FilterBase;

  int open(const MkmrDecOptions& given) {
    if (*given.key == '\0') throw Error("no key is named", "write mkmrdec=key=FILE");
    key = Key::load(given.key);
    const bool paced = given.live != 0 || is_live_in_ffmpeg();
    options.receiver = {.source = {.may_stall = paced, .paced = paced},
                        .live = given.live != 0,
                        .strict = given.on_error != 0,
                        .run = given.run,
                        .decoder = static_cast<Decoder>(given.decoder),
                        .reorder = given.reorder < 0 ? std::nullopt : std::optional<std::size_t>(given.reorder)};
    options.receiver.channel.name = given.channel;
    if (given.conceal >= 0) options.receiver.conceal = static_cast<Conceal>(given.conceal);
    if (given.fec_wait >= 0) options.receiver.fec_wait = seconds_of(given.fec_wait);
    if (given.max_age >= 0) options.receiver.max_age = seconds_of(given.max_age);
    options.keeps_times = given.copyts != 0;
    options.start = seconds_of(given.start);
    if (given.end >= 0) options.length = seconds_of(given.end - given.start);
    if (given.duration >= 0) options.length = std::min(options.length.value_or(HUGE_VAL), seconds_of(given.duration));
    if (options.length.value_or(1) <= 0) throw Error("the cut leaves nothing", "let it end later");
    add_outputs(given);
    running = Parking<Receiving>::take(context());
    if (!running) running = std::make_unique<Receiving>();
    running->owner = this;
    return static_cast<int>(outputs.size());
  }

  static double seconds_of(std::int64_t microseconds) { return static_cast<double>(microseconds) / AV_TIME_BASE; }

  void add_outputs(const MkmrDecOptions& given) {
    const bool is_probed = *given.probe != '\0';
    std::vector<TrackFormat> formats;
    if (*given.video != '\0' || *given.audio != '\0') {
      if (is_probed || given.outputs != 0)
        throw Error(concat(is_probed ? "probe" : "outputs", " and v or a both declare the outputs"),
                    "keep one of them");
      formats = parse_specs(AVMEDIA_TYPE_VIDEO, given.video);
      std::ranges::move(parse_specs(AVMEDIA_TYPE_AUDIO, given.audio), std::back_inserter(formats));
      return add_declared(std::move(formats));
    }
    const AVFilterContext* encryptor = is_probed ? nullptr : encryptor_for(context(), *key, channel());
    if (!is_probed && encryptor == nullptr && encryptor_for(context(), *key, "") != nullptr)
      throw Error(concat("mkmrenc has no channel '", channel(), "' for this key"),
                  "name them with share=1 and channels");
    if (is_probed) {
      formats = probe_formats(given.probe, *key, options.receiver.channel);
    } else if (encryptor != nullptr) {
      for (const unsigned input : inputs_for(*encryptor, *key, channel())) {
        const AVMediaType type = avfilter_pad_get_type(encryptor->input_pads, static_cast<int>(input));
        formats.push_back(parse_specs(type, type == AVMEDIA_TYPE_VIDEO ? kUndeclaredVideo : kUndeclaredSound).front());
      }
    } else {
      formats = parse_specs(AVMEDIA_TYPE_VIDEO, kUndeclaredVideo);
    }
    is_undeclared = !is_probed;
    const std::size_t count = given.outputs != 0 ? given.outputs : is_probed ? formats.size() : 1;
    if (count > formats.size() && !is_probed && encryptor == nullptr) {
      throw Error("the input cannot be read ahead, so the outputs must be named",
                  "write them as v=1280x720/yuv420p:a=48000/stereo/fltp, which 'mkmr info -k KEY' prints");
    }
    if (count > formats.size()) {
      throw Error(concat("the filter is to have ", counted(count, "output"), ", and the key has ",
                         counted(formats.size(), "track"), " at the start"),
                  "leave a label out, or name a track that begins later with v and a");
    }
    formats.resize(count);
    add_declared(std::move(formats));
  }

  void add_declared(std::vector<TrackFormat> formats) {
    std::map<AVMediaType, std::size_t> counts;
    for (TrackFormat& format : formats) {
      if (format.is_audio()) format.time_base = AVRational{1, format.sample_rate};
      if (format.time_base.num == 0) format.time_base = kFineTimeBase;
      const std::size_t ordinal = counts[format.type]++;
      outputs.push_back({std::move(format), ordinal});
    }
  }

  // The input of an mkmrenc before this filter that an output's track is made of.
  [[nodiscard]] std::optional<unsigned> original_of(const Output& output) const {
    const AVFilterContext* encryptor = encryptor_before(context());
    std::size_t ordinal = 0;
    for (const unsigned input :
         encryptor != nullptr ? inputs_for(*encryptor, *key, channel()) : std::vector<unsigned>()) {
      if (encryptor->inputs[input]->type == output.format.type && ordinal++ == output.ordinal) return input;
    }
    return std::nullopt;
  }

  [[nodiscard]] AVFilterLink* model_of(std::size_t index) const {
    const auto input = is_undeclared ? original_of(outputs[index]) : std::nullopt;
    return input ? encryptor_before(context())->inputs[*input] : nullptr;
  }

  // In one graph with its sender, the filter knows what it should get.
  void follow(std::size_t index, AVRational frame_rate) {
    Output& output = outputs[index];
    const std::optional<unsigned> input = original_of(output);
    if (!input) return;
    if (const AVFilterLink* model = model_of(index)) {
      output.format = TrackFormat::of_link(*model, frame_rate);
      if (output.format.is_audio()) output.format.time_base = AVRational{1, output.format.sample_rate};
    }
    options.keeps_times = true;
    if (options.start != 0 || options.length) return;
    output.stand_ins = &running->stand_ins[index];
    output.stand_ins->start(output.format, std::bind_front(&MkmrDec::hand_on, this, index));
    options.receiver.reorder = options.receiver.reorder.value_or(DecryptorOptions().reorder);
    watch_input(*encryptor_before(context()), *input, *key, channel(),
                [&output](const SentPiece& piece) { output.stand_ins->expect(piece); });
  }

  void write(const AVFrame* frame, int threads) {
    if (!running->line) start(frame != nullptr ? CarrierNote::of(*frame) : std::nullopt, threads);
    frame != nullptr ? line().write(*frame) : line().end_input();
  }

  void start(const std::optional<CarrierNote>& first, int threads) {
    const Receiving* const state = running.get();
    options.receiver.threads = threads;
    options.receiver.decodes = [state](const ReceivedTrack& track) {
      return state->owner->find_output(track) != state->owner->outputs.end();
    };
    running->line.emplace(*key, options, first.value_or(CarrierNote()), Host{.warn = [state](const std::string& text) {
      state->owner->tell_once(AV_LOG_WARNING, text);
    }});
    if (options.receiver.decoder == Decoder::kPublished) log(AV_LOG_WARNING, kPublishedDecoderWarning);
  }

  int read(AVFrame*& frame, int& output) {
    while (ready.empty() && running->line && !drained) {
      if (auto item = next()) {
        item->track ? accept(std::move(*item)) : match_tracks();
      } else if (running->has_nothing || line().is_over()) {
        drain();
      } else {
        for (Output& each : outputs) {
          if (each.stand_ins != nullptr) each.stand_ins->catch_up();
        }
        break;
      }
    }
    if (ready.empty()) return drained ? AVERROR_EOF : 0;
    output = ready.front().first;
    frame = ready.front().second.release();
    ready.pop_front();
    return 1;
  }

  // Where the sender is known, a carrier in which nothing can be found is one that has lost all.
  std::optional<Item> next() try { return line().next(); } catch (const Error&) {
    if (!is_in_step() || options.receiver.strict || receiver().statistics().runs != 0) throw;
    log(AV_LOG_WARNING, "all of the broadcast is lost");
    running->has_nothing = true;
    return std::nullopt;
  }

  [[nodiscard]] bool is_in_step() const {
    return std::ranges::all_of(outputs, [](const Output& output) { return output.stand_ins != nullptr; });
  }

  void accept(Item item) {
    const auto output = find_output(*item.track);
    const std::size_t index = output - outputs.begin();
    const TrackFormat& format = item.track->format;
    running->started.insert(index);
    if (!std::exchange(output->is_settled, true) && format.is_video()) settle_picture(index, *item.track);

    if (format.spec() == output->format.spec()) {
      if (output->converter) output->converter->finish();
      rescale_times(*item.frame, format.time_base, output->format.time_base);
      return keep_in_step(index, std::move(item.frame), item.concealed);
    }
    tell_once(AV_LOG_WARNING, concat("converting ", format.summary(), " to ", output->format.spec(),
                                     "; for an exact copy, use ", exact_options(*item.track)));
    if (!output->converter) {
      output->converter.emplace(Converter::filters_for(output->format), output->format.time_base, 0,
                                [this, index](Frame converted) {
                                  keep_in_step(index, std::move(converted), outputs[index].converts_concealed);
                                });
    }
    output->converts_concealed = item.concealed;
    output->converter->write(std::move(item.frame), format);
  }

  void keep_in_step(std::size_t index, Frame frame, bool concealed) {
    StandIns* const stand_ins = outputs[index].stand_ins;
    stand_ins != nullptr ? stand_ins->write(std::move(frame), concealed) : hand_on(index, std::move(frame), concealed);
  }

  void hand_on(std::size_t index, Frame frame, bool concealed) {
    annotate(*frame, receiver().statistics(), concealed);
    ready.emplace_back(static_cast<int>(index), std::move(frame));
  }

  [[nodiscard]] const std::string& channel() const { return options.receiver.channel.name; }
  [[nodiscard]] GraphReceiver& line() const { return running->line.value(); }
  [[nodiscard]] const Receiver& receiver() const { return line().receiver(); }

  std::vector<Output>::iterator find_output(const ReceivedTrack& track) {
    return std::ranges::find_if(outputs, [&](const Output& output) {
      return output.format.type == track.format.type && output.ordinal == track.ordinal;
    });
  }

  // The options that give the same outputs as now, without conversion.
  // A decoder may give another format than its track's description lets expect, so `known` goes before that.
  std::string exact_options(const ReceivedTrack& known) {
    std::vector<ReceivedTrack> tracks = receiver().tracks();
    std::ranges::replace_if(
        tracks, [&](const ReceivedTrack& track) { return track.id() == known.id(); }, known);
    std::erase_if(tracks, [this](const ReceivedTrack& track) { return find_output(track) == outputs.end(); });
    return options_for(tracks);
  }

  void match_tracks() {
    const std::vector<ReceivedTrack> tracks = receiver().tracks();
    if (tracks.empty()) return;
    std::size_t matched = 0;
    for (const ReceivedTrack& track : tracks) {
      if (find_output(track) != outputs.end()) {
        ++matched;
      } else {
        tell_once(AV_LOG_INFO,
                  concat("leaving out ", track.format.summary(), "; for all tracks, use ", options_for(tracks)));
      }
    }
    if (matched == outputs.size()) return;
    // The track may yet begin, or the sender may have restarted with fewer. Only the end tells.
    unmatched = concat("the filter has an output for which this key has no track; use ", options_for(tracks));
    tell_once(AV_LOG_WARNING, unmatched + ", unless the track begins later");
  }

  void settle_picture(std::size_t index, const ReceivedTrack& track) {
    Output& output = outputs[index];
    const TrackFormat& format = track.format;
    if (is_undeclared && model_of(index) == nullptr) {
      // A player may show what it can.
      if (is_ffmpeg_tool() && loses_in(format, output.format)) {
        throw Error(concat("the input cannot be read ahead, so the format of ", format.summary(),
                           " must be named; use ", exact_options(track)));
      }
      output.format.width = format.width;
      output.format.height = format.height;
      walk_downstream(*context().outputs[0], [&](const AVFilterLink& link) {
        // The ffmpeg and ffplay tools ask their sinks again. Others, such as the lavfi device, have asked already.
        const std::string_view name = link.dst->name;
        if (link.dst->filter->name == std::string_view("buffersink") && !name.starts_with("out_") &&
            !name.starts_with("ffplay"))
          log(AV_LOG_WARNING, concat("the size was announced as ", kUndeclaredVideo, " before it was known; use ",
                                     exact_options(track)));
        if (av_match_name(link.dst->filter->name, kResizableFilters) != 0) return true;
        throw Error(concat("the ", link.dst->filter->name, " filter needs the picture's size from the start; use ",
                           exact_options(track)));
      });
    }
    output.format.aspect_ratio = format.aspect_ratio;
    output.format.frame_rate = format.frame_rate;
  }

  void drain() {
    drained = true;
    if (!unmatched.empty() && !is_in_step() && running->started.size() != outputs.size()) {
      throw Error(unmatched, outputs.size() == 1 ? "use -filter_complex for anything but one video output"
                                                 : "leave the others out");
    }
    for (Output& output : outputs) {
      if (output.converter) output.converter->finish();
      if (output.stand_ins != nullptr) output.stand_ins->finish();
    }
    if (running->started.empty() && !is_in_step())
      throw Error("the broadcast holds no whole frame for this key", receiver().summary());
  }

  void tell_once(int level, const std::string& text) {
    constexpr std::size_t kMostMessages = 256;
    if (told.size() < kMostMessages && told.insert(text).second) log(level, text);
  }

  void close() {
    if (!running) return;
    if (running->line && !running->has_nothing)
      log(receiver().has_loss() ? AV_LOG_WARNING : AV_LOG_INFO, receiver().summary());
    Parking<Receiving>::leave(context(), std::move(running));
  }

  std::optional<Key> key;
  GraphReceiverOptions options;
  std::vector<Output> outputs;
  bool is_undeclared = false;
  std::unique_ptr<Receiving> running;
  std::string unmatched;
  std::deque<std::pair<int, Frame>> ready;
  std::set<std::string> told;
  bool drained = false;
};

int mkmr_dec_open(MkmrDec** dec, AVFilterContext* ctx, const MkmrDecOptions* options) {
  return MkmrDec::create(dec, ctx, [&] { return (*dec)->open(*options); });
}

void mkmr_dec_close(MkmrDec** dec) { MkmrDec::destroy(dec); }

AVFilterLink* mkmr_dec_original(const MkmrDec* dec, int output) { return dec->model_of(output); }

int mkmr_dec_follow(MkmrDec* dec, int output, AVRational frame_rate) {
  return dec->guarded([&] { dec->follow(output, frame_rate); });
}

MkmrOutput mkmr_dec_output(const MkmrDec* dec, int output) {
  const TrackFormat& format = dec->outputs[output].format;
  return {format.type,       format.format,      format.time_base,
          format.width,      format.height,      format.aspect_ratio,
          format.frame_rate, format.sample_rate, format.layout.name().c_str()};
}

int mkmr_dec_write(MkmrDec* dec, const AVFrame* frame, int threads) {
  return dec->guarded([&] { dec->write(frame, threads); });
}

int mkmr_dec_read(MkmrDec* dec, AVFrame** frame, int* output) {
  return dec->guarded([&] { return dec->read(*frame, *output); });
}
