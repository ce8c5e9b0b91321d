#include <utility>

#include "core/parity/parity_encoder.hpp"
#include "mkmr/keyless.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr {
namespace {

// Above this a group of the block code is full, and the sliding code would take a fifth of a core or more.
constexpr double kMostSlidingBytesPerSecond = 25e6;

Error parity_out_of_range(unsigned percent) {
  return Error(concat("parity of ", percent, "% is out of range"),
               "choose from 1 to 100; 30 survives a loss of 10%, or 5% with the block code");
}

void check_needs_no_cells(const ParityOptions& options) {
  if (options.link_rate != 0) throw Error("a link rate needs the air profile", "leave it out");
  if (options.code == ParityCode::kSliding) throw Error("sliding parity needs the air profile", "use the block code");
}

}  // namespace

ParityCode parity_code_named(std::string_view name) {
  if (name == "sliding") return ParityCode::kSliding;
  if (name == "block") return ParityCode::kBlock;
  if (name == "auto") return ParityCode::kAuto;
  throw Error(concat("'", name, "' is not a code of parity"), "use sliding or block");
}

void ParityOptions::validate(std::optional<Profile> profile) const {
  if (percent > 100) throw parity_out_of_range(percent);
  if (link_rate != 0 && !(link_rate >= 64e3 && link_rate <= 200e6))
    throw Error("a link rate is from 64k to 200M bits a second", "write it as ffmpeg's bit rates, such as 4M");
  if (link_rate != 0 && code == ParityCode::kBlock)
    throw Error("a link rate is filled with sliding parity", "leave out the block code");
  if (code != ParityCode::kAuto && !is_wanted())
    throw Error("a code of parity is named, but no percentage", "add one, such as 30");
  if (profile && !info_of(*profile).has_cells) check_needs_no_cells(*this);
}

ParityStage::ParityStage(const ParityOptions& options, PacketSink sink) : options_(options), sink_(std::move(sink)) {
  if (!sink_) throw Error("the sink is null");
  options.validate();
}

ParityStage::~ParityStage() = default;

double ParityStage::expect(double bytes_per_second) {
  expected_rate_ = bytes_per_second;
  return options_.link_rate != 0 ? options_.link_rate / 8 : bytes_per_second * (1 + options_.percent / 100.0);
}

void ParityStage::change(const ParityOptions& options) {
  options.validate();
  ParityOptions before = std::exchange(options_, options);
  before.percent = options.percent;
  if (before != options || !options.is_wanted() || !encoder_ || !encoder_->set_percent(options.percent))
    close_encoder();
}

void ParityStage::close_encoder() {
  options_.link_rate != 0 ? finish() : settle();
  earlier_drops_ = drops();
  encoder_.reset();
}

void ParityStage::choose_encoder(bool has_cells) {
  if (std::exchange(has_cells_, has_cells) != has_cells) close_encoder();
  if (encoder_) return;
  if (!has_cells) check_needs_no_cells(options_);
  const bool suits_cells = options_.link_rate != 0 || expected_rate_ <= kMostSlidingBytesPerSecond;
  if (options_.link_rate != 0 && live_) {
    encoder_ =
        filling_encoder(options_.pace() / 8 / (kCellBytes + kDatagramHeaderBytes), options_.percent, std::ref(sink_));
  } else if (options_.percent == 0) {
    return;
  } else if (options_.code == ParityCode::kAuto ? has_cells && suits_cells : options_.code == ParityCode::kSliding) {
    encoder_ = sliding_encoder(options_.percent, std::ref(sink_));
  } else {
    encoder_ = block_encoder(options_.percent, options_.max_delay, std::ref(sink_));
  }
}

void ParityStage::write(const Packets& packets, double now) {
  if (options_.is_wanted() && !packets.bytes.empty())
    choose_encoder(packets.end_datagrams && packets.size == kCellBytes);
  if (!encoder_) return sink_(packets);
  if (!packets.bytes.empty()) {
    is_ending_ = false;
    encoder_->write(packets, {now, live_, queued_bytes_});
  }
  if (packets.then == Packets::Then::kMore) return;
  media_seconds_ = packets.seconds;
  if (packets.then == Packets::Then::kPause) settle();
  if (packets.then != Packets::Then::kEnd) return sink_({.then = packets.then, .seconds = media_seconds_});
  if (owes_parity()) encoder_->end();
  is_ending_ = true;
  pass_end();
}

void ParityStage::pass_end() {
  if (!owes_parity() && std::exchange(is_ending_, false))
    sink_({.then = Packets::Then::kEnd, .seconds = media_seconds_});
}

void ParityStage::poll(double now) {
  if (encoder_ && encoder_->poll({now, live_, queued_bytes_}))
    sink_({.then = Packets::Then::kFlush, .seconds = media_seconds_});
  pass_end();
}

void ParityStage::settle() {
  if (owes_parity()) encoder_->settle();
}

void ParityStage::finish() {
  if (owes_parity()) encoder_->finish();
  pass_end();
}

bool ParityStage::owes_parity() const { return encoder_ && encoder_->owes_parity(); }
double ParityStage::deadline() const { return encoder_ ? encoder_->deadline() : HUGE_VAL; }
double ParityStage::backlog() const { return encoder_ ? encoder_->backlog() : 0; }
std::uint64_t ParityStage::drops() const { return earlier_drops_ + (encoder_ ? encoder_->drops() : 0); }

ParityWriter::ParityWriter(unsigned percent, std::function<void(std::span<const std::uint8_t>)> sink)
    : stage_({percent},
             sink ? [take = std::move(sink)](const Packets& packets) { take(packets.bytes); } : PacketSink()) {
  if (percent == 0) throw parity_out_of_range(percent);
}

}  // namespace mkmr
