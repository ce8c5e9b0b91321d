// mkmrdec behind the shim.

#include <algorithm>
#include <deque>
#include <set>
#include <utility>

extern "C" {
#include <libavutil/avstring.h>
}

#include "filter/api/filter_base.hpp"
#include "filter/libavfilter/mkmr_api.h"
#include "filter/media/converter.hpp"
#include "filter/receive/output_specs.hpp"
#include "filter/receive/playout.hpp"
#include "filter/transport/broadcast_reader.hpp"
#include "filter/transport/carrier.hpp"

namespace mkmr::media {
namespace {

// Every common frame rate and time base divides this, so timestamps keep their exact value.
constexpr AVRational kFineTimeBase{1, 705600000};
// Stands in until the first frame. It is large, so that a crop downstream gets as far as our own error.
constexpr const char* kUndeclaredVideo = "3840x2160/yuv420p";
// These take a size that changes before the first frame.
constexpr const char* kResizableFilters =
    "buffersink,nullsink,format,scale,null,copy,split,fifo,trim,setpts,settb,setsar,setparams,showinfo,metadata,"
    "realtime,"
    "bench,fps,select,sidedata";

std::vector<ReceivedTrack> probe(const std::string& path, const Key& key) {
  BroadcastReader reader(Url(path, Url::Direction::kRead));
  Receiver receiver(key, {.foreign_limit = 0}, [](const std::string&) {});
  for (bool more = true; more;) {
    const Bytes bytes = reader.read();
    more = !bytes.empty();
    if (more) {
      receiver.decryptor().push(bytes);
    } else {
      receiver.decryptor().finish();
    }
    if (receiver.next()) break;
  }
  return Playout::decoded(receiver.tracks());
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
    options = {1, static_cast<Decoder>(given.decoder), given.on_error != 0, static_cast<std::size_t>(given.reorder)};
    if (given.max_age >= 0) options.max_age = std::chrono::microseconds(given.max_age);
    options.run = given.run;
    options.late_join = given.live != 0;
    if (given.live != 0) options.foreign_limit = 0;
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
      const Warn warn = [this](const std::string& text) { tell_once(AV_LOG_WARNING, text); };
      receiver.emplace(*key, options, warn);
      playout.emplace(
          receiver->statistics(), [this](Item item) { accept(std::move(item)); }, warn);
      if (options.decoder == Decoder::kPublished) log(AV_LOG_WARNING, kPublishedDecoderWarning);
    }
    if (frame != nullptr) return receiver->decryptor().push(carrier_bytes(*frame, scratch));
    receiver->decryptor().finish();
    input_ended = true;
  }

  int read(AVFrame*& frame, int& output) {
    while (ready.empty() && receiver && !drained) {
      if (auto item = receiver->next()) {
        if (!item->track) {
          match_tracks();
        } else if (find_output(*item->track) != outputs.end()) {
          playout->write(std::move(*item));
        }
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
    return std::find_if(outputs.begin(), outputs.end(), [&](const Output& output) {
      return output.format.type == track.format.type && output.ordinal == track.ordinal;
    });
  }

  // The options that give the same outputs as now, without conversion.
  // A decoder may give another format than its track's description lets expect, so `known` goes before that.
  std::string exact_options(const ReceivedTrack& known) {
    std::vector<ReceivedTrack> tracks = Playout::decoded(receiver->tracks());
    std::replace_if(
        tracks.begin(), tracks.end(), [&](const ReceivedTrack& track) { return track.id() == known.id(); }, known);
    std::erase_if(tracks, [this](const ReceivedTrack& track) { return find_output(track) == outputs.end(); });
    return options_for(tracks);
  }

  void match_tracks() {
    const std::vector<ReceivedTrack> tracks = Playout::decoded(receiver->tracks());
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
    playout->finish();
    if (!unmatched.empty() &&
        !std::all_of(outputs.begin(), outputs.end(), [](const Output& output) { return output.started; })) {
      throw Error(unmatched, "use -filter_complex for anything but one video output");
    }
    for (Output& output : outputs) {
      if (output.converter) output.converter->finish();
    }
    if (!any_started()) throw Error("the broadcast holds no whole frame for this key", receiver->summary());
  }

  [[nodiscard]] bool any_started() const {
    return std::any_of(outputs.begin(), outputs.end(), [](const Output& output) { return output.started; });
  }

  void tell_once(int level, const std::string& text) {
    constexpr std::size_t kMostMessages = 256;
    if (told.size() < kMostMessages && told.insert(text).second) log(level, text);
  }

  void close() {
    if (receiver) log(receiver->has_loss() ? AV_LOG_WARNING : AV_LOG_INFO, receiver->summary());
  }

  std::optional<Key> key;
  DecryptorOptions options;
  std::vector<Output> outputs;
  bool size_unknown = false;
  std::optional<Receiver> receiver;
  std::optional<Playout> playout;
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
