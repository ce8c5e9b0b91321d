#pragma once

#include "filter/media/host.hpp"
#include "filter/transport/io/broadcast_sink.hpp"
#include "mkmr/parity.hpp"

namespace mkmr::media {

// Adds one output's parity, by the host's clock.
class ParitySink : public BroadcastSink {
 public:
  ParitySink(const ParityOptions& options, BroadcastSink& next, const Host& host)
      : percent_(options.percent),
        next_(next),
        now_(host.now),
        stage_(options, [this](const Packets& packets) { next_.write(packets); }) {}

  void expect(double bytes_per_second) override { next_.expect(bytes_per_second * (1 + percent_ / 100.0)); }
  void write(const Packets& packets) override { stage_.write(packets, percent_ != 0 ? now_() : 0); }
  [[nodiscard]] std::size_t mark_bytes() const override { return next_.mark_bytes(); }
  void poll() override {
    stage_.poll(now_());
    next_.poll();
  }
  void flush() override { next_.flush(); }

 private:
  unsigned percent_;
  BroadcastSink& next_;
  std::function<double()> now_;
  ParityStage stage_;
};

}  // namespace mkmr::media
