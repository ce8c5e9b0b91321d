#pragma once

#include "filter/media/host.hpp"
#include "filter/transport/io/broadcast_sink.hpp"
#include "mkmr/parity.hpp"

namespace mkmr::media {

// Adds one output's parity, by the host's clock.
class ParitySink : public BroadcastSink {
 public:
  ParitySink(const ParityOptions& options, BroadcastSink& next, Host host)
      : next_(next),
        host_(std::move(host)),
        stage_(options, [this](const Packets& packets) { next_.write(packets); }) {}

  [[nodiscard]] ParityStage& stage() { return stage_; }
  [[nodiscard]] bool has_dropped() const { return stage_.drops() != 0; }

  void expect(double bytes_per_second) override { next_.expect(stage_.expect(bytes_per_second)); }
  void write(const Packets& packets) override {
    stage_.write(packets, catch_up());
    // What follows has its own pace.
    if (packets.then == Packets::Then::kEnd) stage_.finish();
    if (has_dropped() && !std::exchange(told_, true))
      host_.warn("the media needs more than the link rate, so part of it is dropped; lower its bit rate or the parity");
  }
  [[nodiscard]] std::size_t mark_bytes() const override { return next_.mark_bytes(); }
  void poll() override {
    stage_.poll(catch_up());
    next_.poll();
  }
  void flush() override { next_.flush(); }

 private:
  double catch_up() {
    stage_.set_queued(next_.queued_bytes());
    return host_.now();
  }

  BroadcastSink& next_;
  Host host_;
  ParityStage stage_;
  bool told_ = false;
};

}  // namespace mkmr::media
