#include "filter/graph/graph_receiver.hpp"

#include "filter/carrier/carrier.hpp"
#include "filter/media/times.hpp"
#include "filter/transport/broadcast_input.hpp"

namespace mkmr::media {
namespace {

using CarrierSource = CarrierNote::Source;

ReceiverOptions for_source(ReceiverOptions options, CarrierSource source) {
  if (source != CarrierSource::kNone) {
    options.source = {.may_stall = source != CarrierSource::kRecording,
                      .paced = source == CarrierSource::kPipe || source == CarrierSource::kLink};
  }
  return options;
}

}  // namespace

GraphReceiver::GraphReceiver(const Key& key, GraphReceiverOptions options, const CarrierNote& first, const Host& host)
    : options_(std::move(options)),
      source_(first),
      host_(host),
      receiver_(key, for_source(options_.receiver, first.source), host.warn),
      reception_(first.source == CarrierSource::kLink, options_.receiver.live || first.source == CarrierSource::kLink,
                 host) {}

void GraphReceiver::write(const AVFrame& carrier) {
  if (is_stopped_) return;
  receiver_.push(carrier_bytes(carrier, scratch_));
  const Packets::Then then = CarrierNote::of(carrier).value_or(CarrierNote()).then;
  if (then == Packets::Then::kPause && source_.source != CarrierSource::kNone) receiver_.idle();
  if (then == Packets::Then::kEnd) stop(false);
}

// The demuxer marks its end. Without that mark it is ffmpeg that has stopped listening, which is no loss.
void GraphReceiver::end_input() { stop(source_.source != CarrierSource::kNone); }

std::vector<ReceivedTrack> GraphReceiver::decoded_tracks() const {
  std::vector<ReceivedTrack> tracks = receiver_.tracks();
  std::erase_if(tracks, std::not_fn(options_.receiver.decodes));
  return tracks;
}

void GraphReceiver::stop(bool early) {
  if (!std::exchange(is_stopped_, true)) early ? receiver_.flush() : receiver_.finish();
}

std::optional<Item> GraphReceiver::next() {
  while (items_.empty() && !is_over_) {
    if (auto item = receiver_.next()) {
      accept(std::move(*item));
      if (cutter_ && cutter_->is_done(is_recording() && receiver_.may_hide_gaps())) is_over_ = is_stopped_ = true;
      continue;
    }
    if (is_stopped_) {
      if (!origin_) start_with_held();
      is_over_ = true;
      continue;
    }
    const bool stays_open = source_.source == CarrierSource::kLink || source_.source == CarrierSource::kPipe;
    if (reception_.follow(receiver_) &&
        !(stays_open && has_waited_for_next_run(reception_.ended(), source_.wait, host_.now())))
      break;
    stop(false);
  }
  if (items_.empty()) return std::nullopt;
  Item item = std::move(items_.front());
  items_.pop_front();
  return item;
}

// A recording that has lost no more than its first seconds stays in step with its source.
void GraphReceiver::accept(Item item) {
  reception_.count(item);
  if (!item.track) {
    if (cutter_) cutter_->set_tracks(decoded_tracks());
    return items_.push_back(std::move(item));
  }
  if (!origin_ && opening_.items.empty()) {
    const bool may_join_late = options_.receiver.live || source_.source == CarrierSource::kLink;
    if (options_.keeps_times || origin_of(item) <= (may_join_late ? 0 : kLongestConcealment * AV_TIME_BASE))
      start_at(0);
  }
  if (origin_) return place(std::move(item));
  opening_.hold(std::move(item));
  if (opening_.is_complete(receiver_.tracks(), false)) start_with_held();
}

void GraphReceiver::start_at(std::int64_t origin) {
  origin_ = origin;
  if (options_.start == 0 && !options_.length) return;
  cutter_.emplace(options_.start, options_.length, origin, [this](Item item) {
    if (options_.keeps_times)
      item.move_by(rescaled(microseconds_of(options_.start).count(), kMicroseconds, item.track->format.time_base));
    items_.push_back(std::move(item));
  });
  cutter_->set_tracks(decoded_tracks());
}

void GraphReceiver::start_with_held() {
  std::int64_t origin = INT64_MAX;
  for (const Item& item : opening_.items) origin = std::min(origin, origin_of(item));
  start_at(origin);
  for (Item& item : std::exchange(opening_.items, {})) place(std::move(item));
}

void GraphReceiver::place(Item item) {
  if (cutter_) return cutter_->write(std::move(item));
  item.move_by(-rescaled(origin_.value(), kMicroseconds, item.track->format.time_base));
  items_.push_back(std::move(item));
}

}  // namespace mkmr::media
