// mkmrchannel behind the shim.

#include "filter/channel/channel_settings.hpp"
#include "filter/graph/graph_channel.hpp"
#include "filter/libavfilter/api/carrier_path.hpp"
#include "filter/libavfilter/api/filter_base.hpp"
#include "filter/libavfilter/api/parking.hpp"
#include "filter/libavfilter/mkmr_api.h"
#include "filter/transport/io/framing.hpp"
#include "mkmr/keyless.hpp"

namespace mkmr::media {
namespace {

// Only when no other filter has taken it over is it known that its log is complete.
struct LastingChannel : GraphChannel {
  using GraphChannel::GraphChannel;
  ~LastingChannel() {
    FilterBase(nullptr).guarded([this] { abandon(); });
  }
};

}  // namespace
}  // namespace mkmr::media

using namespace mkmr;         // NOLINT(google-build-using-namespace): the C API's types are global
using namespace mkmr::media;  // NOLINT(google-build-using-namespace)

struct MkmrChannel : FilterBase {
  using FilterBase::context;
  using FilterBase::FilterBase;

  void open(const MkmrChannelOptions& given) {
    must_check = given.check != 0;
    line = Parking<LastingChannel>::take(context());
    if (line) return;
    ChannelOptions options{.bit_error_rate = given.bit_error_rate,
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
    line = std::make_unique<LastingChannel>(std::move(options), given.log, settings.trace);
  }

  // What it gives passes for a broadcast, so pictures in clear must not get through. Null is the end of the input.
  void write(const AVFrame* frame) {
    constexpr std::size_t kMostUnprovenBytes = 1 << 22;
    if (!line->has_started() && must_check && !gets_known_carrier(context())) {
      const Bytes bytes = frame != nullptr ? carrier_bytes(*frame, scratch) : Bytes();
      if (!holds_segment_start(bytes)) {
        if (frame == nullptr ? !unproven.empty() : (unproven_bytes += bytes.size()) > kMostUnprovenBytes) {
          throw Error("the input is not an mkmr broadcast: it holds no segment",
                      "put mkmrenc before mkmrchannel; with check=0 it passes any pixels on, in clear");
        }
        // An idle link may give whole frames with next to nothing in them for hours.
        if (bytes.size() > kIdleBytes) unproven.push_back(clone(*frame));
        if (frame == nullptr) line->finish();
        return;
      }
      for (const Frame& earlier : std::exchange(unproven, {})) pass(*earlier);
    }
    frame != nullptr ? pass(*frame) : line->finish();
  }

  void pass(const AVFrame& frame) {
    if (!line->has_started() && must_check && encryptor_before(context()) == nullptr)
      check_carrier_survives(*context().outputs[0]);
    line->write(frame, context().inputs[0]->time_base);
  }

  int read(AVFrame*& frame) const {
    frame = line->read().release();
    return frame != nullptr ? 1 : line->has_ended() ? AVERROR_EOF : 0;
  }

  void close() {
    if (!line || !line->has_started()) return;
    log(AV_LOG_INFO, line->summary());
    Parking<LastingChannel>::leave(context(), std::move(line));
  }

  bool must_check = true;
  std::vector<Frame> unproven;  // before the first start of a segment
  std::size_t unproven_bytes = 0;
  Buffer scratch;
  std::unique_ptr<LastingChannel> line;
};

int mkmr_channel_open(MkmrChannel** channel, AVFilterContext* ctx, const MkmrChannelOptions* options) {
  return MkmrChannel::create(channel, ctx, [&] { (*channel)->open(*options); });
}

void mkmr_channel_close(MkmrChannel** channel) { MkmrChannel::destroy(channel); }

int mkmr_channel_describe_carrier(MkmrChannel* channel, int format, int* width, int* height, AVRational* frame_rate) {
  return channel->guarded([&] {
    const CarrierWriter& carrier =
        channel->line->carrier(*channel->context().inputs[0], *frame_rate, format == AV_PIX_FMT_GBRAP);
    *width = kCarrierWidth;
    *height = carrier.height();
    *frame_rate = {carrier.frame_rate(), 1};
  });
}

int mkmr_channel_write(MkmrChannel* channel, const AVFrame* frame) {
  return channel->guarded([&] { channel->write(frame); });
}

int mkmr_channel_read(MkmrChannel* channel, AVFrame** frame) {
  return channel->guarded([&] { return channel->read(*frame); });
}
