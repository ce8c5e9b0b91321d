// mkmrchannel behind the shim.

#include <deque>
#include <filesystem>
#include <fstream>

#include "filter/carrier/carrier.hpp"
#include "filter/channel/channel_settings.hpp"
#include "filter/channel/delay_line.hpp"
#include "filter/libavfilter/api/carrier_path.hpp"
#include "filter/libavfilter/api/filter_base.hpp"
#include "filter/libavfilter/mkmr_api.h"
#include "filter/transport/io/framing.hpp"
#include "filter/transport/link/output.hpp"
#include "mkmr/keyless.hpp"

using namespace mkmr;         // NOLINT(google-build-using-namespace): the C API's types are global
using namespace mkmr::media;  // NOLINT(google-build-using-namespace)

struct MkmrChannel : FilterBase {
  using FilterBase::FilterBase;
  using Then = Packets::Then;

  void open(const MkmrChannelOptions& given) {
    options = {.bit_error_rate = given.bit_error_rate,
               .burst_rate = given.burst_rate,
               .burst_length = static_cast<std::size_t>(given.burst_length),
               .loss = given.loss,
               .loss_burst = given.loss_burst,
               .reorder = given.reorder,
               .duplicate = given.duplicate,
               .datagram = static_cast<std::size_t>(given.datagram),
               .seed = given.seed};
    const ChannelSettings settings{std::isnan(given.snr) ? std::nullopt : std::optional(given.snr),
                                   static_cast<double>(given.delay) / AV_TIME_BASE,
                                   static_cast<double>(given.jitter) / AV_TIME_BASE, given.trace};
    settings.complete(options);
    must_check = given.check != 0;
    if (*given.log == '\0') return;
    // A filter does not learn of ffmpeg's -y, so it replaces only a log.
    std::error_code ignored;
    std::string heading;
    if (std::filesystem::is_regular_file(given.log, ignored)) std::getline(std::ifstream(given.log), heading);
    if (given.log == std::string_view("-") || (!heading.empty() && heading + '\n' != kTraceHeading))
      throw Error(concat("the log needs a file of its own, and '", given.log, "' is none"), "name another");
    log_file.emplace(OutputOptions{given.log, "", true}, std::array{settings.trace}, Host());
    options.log = [this](std::uint64_t number, const DatagramFate& fate) {
      log_file->write(bytes_of(trace_line(number, fate)));
    };
  }

  void describe_carrier(int format, AVRational frame_rate) {
    constexpr int kMostFrames = 1000;
    const AVFilterLink& input = *context().inputs[0];
    if (format == AV_PIX_FMT_GBRAP) carrier.use_planes();
    carrier.set_shape(
        static_cast<int>(divide_up(std::size_t{1} * input.w * input.h, kCarrierWidth)),
        frame_rate.num > 0 ? std::clamp<int>(av_rescale_q(1, frame_rate, {1, 1}), 1, kMostFrames) : kMostFrames);
  }

  void start(const CarrierNote& note) {
    if (must_check && encryptor_before(context()) == nullptr) check_carrier_survives(*context().outputs[0]);
    if (note.source == CarrierNote::Source::kRecording) refuse_delay_of_file(options);
    has_times = note.source != CarrierNote::Source::kRecording;
    carrier.set_source(note.source, note.wait);
    if (log_file) log_file->write(bytes_of(kTraceHeading));
    channel.emplace(std::move(options), [this](Bytes bytes, std::uint64_t datagram, double delay) {
      has_times && (delay > 0 || line.bytes() != 0) ? line.add(bytes, datagram, seconds + delay) : send(bytes);
    });
  }

  // What it gives passes for a broadcast, so pictures in clear must not get through. Null is the end of the input.
  void write(const AVFrame* frame) {
    constexpr std::size_t kMostUnprovenBytes = 1 << 22;
    if (!channel && must_check && !gets_known_carrier(context())) {
      const Bytes bytes = frame != nullptr ? carrier_bytes(*frame, scratch) : Bytes();
      if (!holds_segment_start(bytes)) {
        if (frame == nullptr ? !unproven.empty() : (unproven_bytes += bytes.size()) > kMostUnprovenBytes) {
          throw Error("the input is not an mkmr broadcast: it holds no segment",
                      "put mkmrenc before mkmrchannel; with check=0 it passes any pixels on, in clear");
        }
        // An idle link may give whole frames with next to nothing in them for hours.
        if (bytes.size() > kIdleBytes) unproven.push_back(clone(*frame));
        has_ended = frame == nullptr;
        return;
      }
      for (const Frame& earlier : std::exchange(unproven, {})) pass(*earlier);
    }
    frame != nullptr ? pass(*frame) : finish();
  }

  void pass(const AVFrame& frame) {
    if (has_ended) return;
    const Bytes bytes = carrier_bytes(frame, scratch);
    const CarrierNote note = CarrierNote::of(frame).value_or(CarrierNote());
    if (!channel) start(note);
    if (frame.pts != AV_NOPTS_VALUE) seconds = static_cast<double>(frame.pts) * av_q2d(context().inputs[0]->time_base);
    carrier.reach(seconds);
    line.release(seconds, [this](Bytes due) { send(due); });
    channel->pass(bytes);
    if (note.then == Then::kEnd) return finish();
    // Zeros in the middle of a segment are harmless only where the frame's note goes with them, as the demuxer's does.
    const Then then = line.bytes() == 0 ? note.then : Then::kMore;
    if (note.source != CarrierNote::Source::kNone) {
      if (bytes.size() < carrier.mark_bytes()) carrier.send_frame(then);
    } else if (then != Then::kMore || carrier.has_full_frame()) {
      // What is held here is lost when ffmpeg builds the graph anew.
      carrier.mark(then);
    }
  }

  void send(Bytes bytes) { carrier.write_bytes(bytes, channel->cell_bytes()); }

  void finish() {
    if (std::exchange(has_ended, true) || !channel) return;
    channel->finish();
    while (line.bytes() != 0) line.release(line.next_due(), [this](Bytes due) { send(due); });
    carrier.write({.then = Then::kEnd});
  }

  void keep(Frame frame) {
    const ChannelCounts& counts = channel->counts();
    for (const auto& [name, count] : {std::pair{"datagrams", counts.datagrams},
                                      {"lost", counts.lost},
                                      {"reordered", counts.reordered},
                                      {"repeated", counts.repeated},
                                      {"flipped_bits", counts.flipped_bits},
                                      {"bursts", counts.bursts}})
      av_dict_set(&frame->metadata, concat("lavfi.mkmrchannel.", name).c_str(), concat(count).c_str(), 0);
    ready.push_back(std::move(frame));
  }

  int read(AVFrame*& frame) {
    if (ready.empty()) return has_ended ? AVERROR_EOF : 0;
    frame = ready.front().release();
    ready.pop_front();
    return 1;
  }

  void close() {
    if (!channel) return;
    log(AV_LOG_INFO, summary_of(channel->counts()));
    if (log_file) log_file->commit();
  }

  ChannelOptions options;
  bool must_check = true;
  bool has_times = true;
  bool has_ended = false;
  double seconds = 0;           // of the input
  std::vector<Frame> unproven;  // before the first start of a segment
  std::size_t unproven_bytes = 0;
  std::optional<Output> log_file;
  std::optional<Channel> channel;
  DelayLine line;
  Buffer scratch;
  std::deque<Frame> ready;
  CarrierWriter carrier{[this](Frame frame) { keep(std::move(frame)); }};
};

int mkmr_channel_open(MkmrChannel** channel, AVFilterContext* ctx, const MkmrChannelOptions* options) {
  return MkmrChannel::create(channel, ctx, [&] { (*channel)->open(*options); });
}

void mkmr_channel_close(MkmrChannel** channel) { MkmrChannel::destroy(channel); }

int mkmr_channel_describe_carrier(MkmrChannel* channel, int format, int* width, int* height, AVRational* frame_rate) {
  return channel->guarded([&] {
    channel->describe_carrier(format, *frame_rate);
    *width = kCarrierWidth;
    *height = channel->carrier.height();
    *frame_rate = {channel->carrier.frame_rate(), 1};
  });
}

int mkmr_channel_write(MkmrChannel* channel, const AVFrame* frame) {
  return channel->guarded([&] { channel->write(frame); });
}

int mkmr_channel_read(MkmrChannel* channel, AVFrame** frame) {
  return channel->guarded([&] { return channel->read(*frame); });
}
