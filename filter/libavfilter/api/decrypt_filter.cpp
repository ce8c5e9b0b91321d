// mkmrdec behind the shim.

#include <algorithm>
#include <deque>
#include <set>
#include <utility>

extern "C" {
#include <libavutil/avstring.h>
}

#include "filter/libavfilter/api/filter_base.hpp"
#include "filter/libavfilter/api/liveness.hpp"
#include "filter/libavfilter/mkmr_api.h"
#include "filter/media/converter.hpp"
#include "filter/receive/output_specs.hpp"
#include "filter/receive/receiver.hpp"
#include "filter/transport/forms/carrier.hpp"

namespace mkmr::media {
namespace {

// Every common frame rate and time base divides this, so timestamps keep their exact value.
constexpr AVRational kFineTimeBase{1, 705600000};
// Stands in until the first frame. It is large, so that a crop downstream gets as far as our own error.
constexpr const char* kUndeclaredVideo = "3840x2160/yuv420p";
// These take a size that changes before the first frame.
constexpr const char* kResizableFilters =
    "buffersink,nullsink,format,scale,null,copy,split,fifo,trim,setpts,settb,setsar,setparams,showinfo,metadata,"
    "realtime,bench,fps,select,sidedata";

std::vector<ReceivedTrack> probe(const std::string& path, const Key& key) {
  BroadcastReader reader(Url(path, Url::Direction::kRead), {}, &key);
  Receiver receiver(key, {.threads = 1}, [](const std::string&) {});
  if (!receiver.next(reader)) {
    receiver.finish();
    receiver.next();
  }
  return as_decoded(receiver.tracks());
}

void annotate(AVFrame& frame, const Statistics& statistics, bool concealed) {
  av_dict_set_int(&frame.metadata, "lavfi.mkmr.clean", static_cast<std::int64_t>(statistics.clean), 0);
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
    bool started = false;
    std::optional<Converter> converter = {};
  };

  using FilterBase::FilterBase;

  int open(const MkmrDecOptions& given) {
    if (*given.key == '\0') throw Error("no key is named", "write mkmrdec=key=FILE");
    key = Key::load(given.key);
    const bool paced = given.live != 0 || is_live_in_ffmpeg();
    options = {.source = {.may_stall = paced, .paced = paced},
               .live = given.live != 0,
               .strict = given.on_error != 0,
               .run = given.run,
               .decoder = static_cast<Decoder>(given.decoder),
               .reorder = given.reorder,
               .decodes = [this](const ReceivedTrack& track) { return find_output(track) != outputs.end(); }};
    if (given.conceal >= 0) options.conceal = static_cast<Conceal>(given.conceal);
    if (given.max_age >= 0) options.max_age = static_cast<double>(given.max_age) / AV_TIME_BASE;
    const bool declared = *given.video != '\0' || *given.audio != '\0';
    if (*given.probe != '\0') {
      if (declared) throw Error("probe and v or a both declare the outputs", "keep one of them");
      add_probed(probe(given.probe, *key));
    } else {
      size_unknown = !declared;
      add_declared(parse_specs(AVMEDIA_TYPE_VIDEO, declared ? given.video : kUndeclaredVideo));
      add_declared(parse_specs(AVMEDIA_TYPE_AUDIO, given.audio));
    }
    return static_cast<int>(outputs.size());
  }

  void add_declared(std::vector<TrackFormat> formats) {
    for (std::size_t i = 0; i < formats.size(); ++i) {
      if (formats[i].is_audio()) formats[i].time_base = AVRational{1, formats[i].sample_rate};
      if (formats[i].time_base.num == 0) formats[i].time_base = kFineTimeBase;
      outputs.push_back({std::move(formats[i]), i});
    }
  }

  void add_probed(std::span<const ReceivedTrack> tracks) {
    if (tracks.empty()) throw Error("the probed recording lists no track for this key", "probe a longer recording");
    for (const AVMediaType type : {AVMEDIA_TYPE_VIDEO, AVMEDIA_TYPE_AUDIO}) {
      std::vector<TrackFormat> formats;
      for (const ReceivedTrack& track : tracks) {
        if (track.format.type == type) formats.push_back(track.format);
      }
      add_declared(std::move(formats));
    }
  }

  void write(const AVFrame* frame, int threads) {
    if (!receiver) {
      options.threads = threads;
      receiver.emplace(*key, options, [this](const std::string& text) { tell_once(AV_LOG_WARNING, text); });
      if (options.decoder == Decoder::kPublished) log(AV_LOG_WARNING, kPublishedDecoderWarning);
    }
    if (input_ended) return;
    if (frame != nullptr) receiver->push(carrier_bytes(*frame, scratch));
    if (frame != nullptr && !(options.live && receiver->is_revoked())) return;
    receiver->finish();
    input_ended = true;
  }

  int read(AVFrame*& frame, int& output) {
    while (ready.empty() && receiver && !drained) {
      if (auto item = receiver->next()) {
        item->track ? accept(std::move(*item)) : match_tracks();
      } else if (input_ended) {
        drain();
      } else {
        break;
      }
    }
    if (ready.empty()) return drained ? AVERROR_EOF : 0;
    output = ready.front().first;
    frame = ready.front().second.release();
    ready.pop_front();
    return 1;
  }

  void accept(Item item) {
    const auto output = find_output(*item.track);
    const int index = static_cast<int>(output - outputs.begin());
    const TrackFormat& format = item.track->format;
    annotate(*item.frame, receiver->statistics(), item.concealed);
    if (!any_started() && receiver->statistics().missing_starts != 0) {
      log(AV_LOG_WARNING, concat("the input begins ", item.seconds(),
                                 " s into the media, whose frames keep their own times; to cut a part out, put -ss "
                                 "after -i, or use 'mkmr decrypt -ss'"));
    }
    if (!std::exchange(output->started, true) && format.is_video()) settle_picture(*output, *item.track);

    if (format.spec() == output->format.spec()) {
      if (output->converter) output->converter->finish();
      rescale_times(*item.frame, format.time_base, output->format.time_base);
      ready.emplace_back(index, std::move(item.frame));
      return;
    }
    tell_once(AV_LOG_WARNING, concat("converting ", format.summary(), " to ", output->format.spec(),
                                     "; for an exact copy, use ", exact_options(*item.track)));
    if (!output->converter) {
      output->converter.emplace(Converter::filters_for(output->format), output->format.time_base, 0,
                                [this, index](Frame converted) { ready.emplace_back(index, std::move(converted)); });
    }
    output->converter->write(std::move(item.frame), format);
  }

  std::vector<Output>::iterator find_output(const ReceivedTrack& track) {
    return std::ranges::find_if(outputs, [&](const Output& output) {
      return output.format.type == track.format.type && output.ordinal == track.ordinal;
    });
  }

  // The options that give the same outputs as now, without conversion.
  // A decoder may give another format than its track's description lets expect, so `known` goes before that.
  std::string exact_options(const ReceivedTrack& known) {
    std::vector<ReceivedTrack> tracks = receiver->tracks();
    std::ranges::replace_if(
        tracks, [&](const ReceivedTrack& track) { return track.id() == known.id(); }, known);
    std::erase_if(tracks, [this](const ReceivedTrack& track) { return find_output(track) == outputs.end(); });
    return options_for(tracks);
  }

  void match_tracks() {
    const std::vector<ReceivedTrack> tracks = receiver->tracks();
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

  void settle_picture(Output& output, const ReceivedTrack& track) {
    const TrackFormat& format = track.format;
    if (size_unknown) {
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
    if (!unmatched.empty() && !std::ranges::all_of(outputs, [](const Output& output) { return output.started; })) {
      throw Error(unmatched, "use -filter_complex for anything but one video output");
    }
    for (Output& output : outputs) {
      if (output.converter) output.converter->finish();
    }
    if (!any_started()) throw Error("the broadcast holds no whole frame for this key", receiver->summary());
  }

  [[nodiscard]] bool any_started() const {
    return std::ranges::any_of(outputs, [](const Output& output) { return output.started; });
  }

  void tell_once(int level, const std::string& text) {
    constexpr std::size_t kMostMessages = 256;
    if (told.size() < kMostMessages && told.insert(text).second) log(level, text);
  }

  void close() {
    if (receiver) log(receiver->has_loss() ? AV_LOG_WARNING : AV_LOG_INFO, receiver->summary());
  }

  std::optional<Key> key;
  ReceiverOptions options;
  std::vector<Output> outputs;
  bool size_unknown = false;
  std::optional<Receiver> receiver;
  std::string unmatched;
  std::vector<std::uint8_t> scratch;
  std::deque<std::pair<int, Frame>> ready;
  std::set<std::string> told;
  bool input_ended = false;
  bool drained = false;
};

int mkmr_dec_open(MkmrDec** dec, AVFilterContext* ctx, const MkmrDecOptions* options) {
  return MkmrDec::create(dec, ctx, [&] { return (*dec)->open(*options); });
}

void mkmr_dec_close(MkmrDec** dec) { MkmrDec::destroy(dec); }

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
