#pragma once

#include <deque>
#include <optional>

#include "filter/carrier/carrier.hpp"
#include "filter/channel/channel_settings.hpp"
#include "filter/channel/delay_line.hpp"
#include "filter/transport/link/output.hpp"
#include "mkmr/channel.hpp"

namespace mkmr::media {

// The simulator inside a filter graph: a carrier's frames go in, and damaged ones come out.
class GraphChannel {
 public:
  // `log` may be empty, and must not be the file of the `trace`.
  GraphChannel(ChannelOptions options, const std::string& log, const std::string& trace);
  GraphChannel(const GraphChannel&) = delete;
  GraphChannel& operator=(const GraphChannel&) = delete;

  // Its frames hold as much as the input's did at the start.
  const CarrierWriter& carrier(const AVFilterLink& input, AVRational frame_rate, bool in_planes);
  void write(const AVFrame& frame, AVRational time_base);
  void finish();
  // For a carrier that will not come to its end.
  void abandon();
  // Null if it needs more, or has ended.
  Frame read();
  [[nodiscard]] bool has_started() const { return channel_.has_value(); }
  [[nodiscard]] bool has_ended() const { return has_ended_; }
  [[nodiscard]] std::string summary() const { return summary_of(channel_.value().counts()); }

 private:
  void start(const CarrierNote& note);
  void send(Bytes bytes);
  void keep(Frame frame);

  ChannelOptions options_;
  bool has_times_ = true;
  bool has_ended_ = false;
  double seconds_ = 0;  // of the input
  std::optional<Output> log_;
  std::optional<Channel> channel_;
  DelayLine line_;
  Buffer scratch_;
  std::deque<Frame> ready_;
  CarrierWriter carrier_{[this](Frame frame) { keep(std::move(frame)); }};
};

}  // namespace mkmr::media
