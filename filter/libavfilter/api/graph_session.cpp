#include "filter/libavfilter/api/graph_session.hpp"

#include <algorithm>

#include "filter/media/records.hpp"

namespace mkmr::media {

namespace {

Schedule schedule_of(std::span<const GraphSession::Pad> pads, const Schedule* before, const Warn& warn, bool shared) {
  std::vector<PairWithKey> rows;
  for (const GraphSession::Pad& pad : pads) {
    if (pad.keys.empty()) rows.push_back({std::nullopt, {{}, pad.name}});
    for (const auto& [key, path] : pad.keys) rows.push_back({key.clone(), {path, pad.name, pad.qualities}});
  }
  return Schedule::prepare(rows, before, warn, shared);
}

}  // namespace

GraphSession::GraphSession(std::vector<Pad> pads, SenderOptions options, unsigned fec, bool paced, Host host)
    : pads_(std::move(pads)),
      shared_(options.broadcast.share),
      rendition_options_{options.broadcast.profile, paced},
      warn_(host.warn),
      carrier_([this](Frame frame) { ready_.push_back(std::move(frame)); }),
      parity_({fec, options.broadcast.max_delay}, carrier_, host),
      sender_(schedule_of(pads_, nullptr, warn_, shared_), options, parity_, std::move(host)),
      inputs_(pads_.size()) {
  sender_.set_traits({.may_stall = true, .paced = paced});
  // mkmrdec gets a bare stream in frames of this size, and would otherwise wait for the next picture.
  if (sender_.is_prompt()) carrier_.set_least_height(kTailBytes / (std::size_t{4} * kCarrierWidth));
}

void GraphSession::describe(std::size_t index, const TrackFormat& format) {
  PadState& input = inputs_[index];
  const Quality quality = pads_[index].qualities.of(format.type);
  input.format = format;
  if (input.rendition) {
    if (!quality.is_encoded()) sender_.change_feed(feed_of(index), nearest_format(format, rendition_options_.profile));
    return;
  }
  input.rendition.emplace(
      pads_[index].name, format, quality, rendition_options_,
      [this, index](const Piece& piece) { sender_.write(feed_of(index), piece); }, warn_);
  sender_.add_feed(feed_of(index), pads_[index].name, quality, input.rendition->format());
}

const CarrierWriter& GraphSession::carrier() {
  sender_.announce_rate();
  return carrier_;
}

void GraphSession::write(std::size_t index, const AVFrame& frame) {
  PadState& input = inputs_[index];
  input.format.adopt(frame);
  input.rendition->write(clone(frame), input.format);
  sender_.send(false);
}

void GraphSession::end_input(std::size_t index) {
  inputs_[index].rendition->drain();
  sender_.end_input(feed_of(index).input);
}

void GraphSession::give(std::size_t index, Keys keys) {
  if (std::ranges::equal(pads_[index].keys, keys, {}, &Keys::value_type::first, &Keys::value_type::first)) return;
  pads_[index].keys.swap(keys);
  Schedule next;
  try {
    next = schedule_of(pads_, sender_.schedule().get(), warn_, shared_);
  } catch (const Error&) {
    pads_[index].keys.swap(keys);
    throw;
  }
  // What the encoder still holds is from before, and a new key must start at a key frame.
  inputs_[index].rendition->drain();
  sender_.commit(std::move(next));
}

Frame GraphSession::read(std::size_t& wanted_input) {
  if (ready_.empty() && !finished_) {
    const auto wanted = sender_.clocks().furthest_behind();
    wanted_input = static_cast<std::size_t>(wanted.value_or(InputId()));
    finished_ = !wanted;
    wanted ? sender_.send(false) : sender_.finish();
  }
  if (ready_.empty()) return nullptr;
  Frame frame = std::move(ready_.front());
  ready_.pop_front();
  return frame;
}

}  // namespace mkmr::media
