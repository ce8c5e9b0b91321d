#include "core/parity/parity_encoder.hpp"
#include "mkmr/keyless.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

Error parity_out_of_range(unsigned percent) {
  return Error(concat("parity of ", percent, "% is out of range"), "choose from 1 to 100; 30 survives a loss of 5%");
}

}  // namespace

ParityStage::ParityStage(const ParityOptions& options, PacketSink sink)
    : max_delay_(options.max_delay), sink_(std::move(sink)) {
  if (!sink_) throw Error("the sink is null");
  if (options.percent > 100) throw parity_out_of_range(options.percent);
  if (options.percent != 0) encoder_ = block_encoder(options.percent, std::ref(sink_));
}

ParityStage::~ParityStage() = default;

void ParityStage::write(const Packets& packets, double now) {
  if (!encoder_) return sink_(packets);
  if (!packets.bytes.empty()) {
    last_write_ = now;
    if (!owes_parity()) owed_since_ = now;
    encoder_->write(packets);
  }
  if (packets.then == Packets::Then::kMore) return;
  if (packets.then == Packets::Then::kPause) settle();
  if (packets.then == Packets::Then::kEnd) finish();
  media_seconds_ = packets.seconds;
  sink_({.then = packets.then, .seconds = media_seconds_});
}

void ParityStage::poll(double now) {
  constexpr double kLongestSilence = 0.1;  // a little later, a receiver stops waiting
  gap_ = std::max(0.9 * gap_, std::min(now - last_poll_.value_or(now), max_delay_));
  last_poll_ = now;
  if (!owes_parity() || (now - owed_since_ + gap_ < max_delay_ && now - last_write_ + gap_ < kLongestSilence)) return;
  settle();
  sink_({.then = Packets::Then::kFlush, .seconds = media_seconds_});
}

void ParityStage::settle() {
  if (owes_parity()) encoder_->settle();
}

void ParityStage::finish() {
  if (owes_parity()) encoder_->finish();
}

bool ParityStage::owes_parity() const { return encoder_ && encoder_->owes_parity(); }

ParityWriter::ParityWriter(unsigned percent, std::function<void(std::span<const std::uint8_t>)> sink)
    : stage_({percent},
             sink ? [take = std::move(sink)](const Packets& packets) { take(packets.bytes); } : PacketSink()) {
  if (percent == 0) throw parity_out_of_range(percent);
}

}  // namespace mkmr
