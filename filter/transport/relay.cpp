#include "filter/transport/relay.hpp"

namespace mkmr::media {

Relay::Relay(const Url& input, BroadcastWriter& writer, const RelayOptions& options, Host host)
    : options_(options),
      host_(std::move(host)),
      writer_(writer),
      repairer_(DecryptorOptions().reorder, input.broadcast_traits().may_stall,
                input.broadcast_traits().may_stall ? options.fec_wait : HUGE_VAL) {
  writer_.set_parity(parity_ = wanted_parity());
  writer_.open(input.broadcast_traits().may_stall, input.is_link());
  options_.input.repeats_grants = true;
  input_.emplace(input, options_.input, host_);
}

bool Relay::step() {
  constexpr double kPollSeconds = 0.01;
  if (is_held_up_) {
    host_.sleep(kPollSeconds);
    writer_.poll();
    writer_.flush();
    pass_segments(true);
    return true;
  }
  const auto chunk = input_->take();
  if (chunk) {
    repairer_.push(chunk->bytes);
  } else if (input_->is_silent()) {
    repairer_.idle();
  }
  pass_segments(input_->is_recording() || input_->url().is_playlist());
  if (input_->may_stall()) writer_.poll();
  if (!chunk) {
    if (input_->may_stall()) writer_.flush();
    input_->wait(kPollSeconds);
  }
  return is_held_up_ || !input_->is_over(ended_);
}

// What the user leaves open is as it comes in. A link rate that is filled needs no more than the user's least.
ParityOptions Relay::wanted_parity() const {
  ParityOptions wanted = options_.parity;
  const bool fills = wanted.link_rate != 0 && input_ && input_->may_stall() && !input_->is_recording();
  // A group's parity comes after its data. The block code can still follow it then, and the sliding one cannot.
  const unsigned guess = wanted.code == ParityCode::kSliding || wanted.link_rate != 0 ? 30 : 100;
  wanted.percent = options_.fec.value_or(fills ? 0 : repairer_.parity_percent(guess));
  const bool follows = wanted.code == ParityCode::kAuto && wanted.link_rate == 0 && !options_.fec;
  if (follows && repairer_.parity_code() == ParityCode::kBlock) wanted.code = ParityCode::kBlock;
  return wanted.is_wanted() ? wanted : ParityOptions();
}

// A recording and a playlist's past come faster than they play, which is no reason to drop them at a link rate.
void Relay::pass_segments(bool can_wait) {
  constexpr double kLongestBacklog = 1;
  constexpr std::uint64_t kSegmentsToParity = 100;
  while (!(is_held_up_ = can_wait && writer_.backlog() > kLongestBacklog)) {
    const auto segment = repairer_.next();
    if (!segment) return;
    if (const ParityOptions wanted = wanted_parity(); std::exchange(parity_, wanted) != wanted)
      writer_.set_parity(wanted);
    const bool is_known = segment->last || statistics().clean > kSegmentsToParity;
    if (is_known && options_.parity.code != ParityCode::kAuto && !parity_.is_wanted() && !std::exchange(told_, true))
      host_.warn("no parity comes in, so none goes out in spite of its code; name a percentage");
    writer_.write(segment->packets());
    ended_.reset();
    if (!segment->last) continue;
    ended_ = host_.now();
    writer_.write({.then = Packets::Then::kEnd});
  }
}

void Relay::finish(bool early) {
  early ? repairer_.flush() : repairer_.finish();
  if (!is_held_up_) pass_segments(false);
  if (statistics().runs == 0)
    throw early ? Error("stopped before the first segment")
                : named(input_->url().quoted(), repairer_.explain_nothing_found());
  if (!ended_) writer_.write({.then = Packets::Then::kEnd});
  writer_.finish();
}

}  // namespace mkmr::media
