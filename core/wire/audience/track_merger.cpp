#include "core/wire/audience/track_merger.hpp"

#include <algorithm>
#include <utility>

namespace mkmr::audience {
namespace {

constexpr std::size_t kMostHeldBytes = std::size_t{64} << 20;
// What a delivery is taken to cost besides its record. It bounds the wait of a slow programme to 2048 of them.
constexpr std::size_t kDeliveryBytes = std::size_t{32} << 10;

std::size_t cost_of(const Delivery& delivery) {
  return kDeliveryBytes + (delivery.record ? delivery.record->data.size() : 0);
}

}  // namespace

void TrackMerger::resume(std::uint64_t run, RunName name) {
  run_ = run;
  timeline_ = ++timelines_;
  name_ = std::make_shared<const RunName>(std::move(name));
  if (tracks_) announce();
}

void TrackMerger::name_stay() {
  RunName name{name_->id, name_->clock};
  for (const auto& [id, source] : sources_) {
    if (source.is_listed) name.stay = name.stay * 1'000'003 + (std::uint64_t{id.first} << 32 | id.second) + 1;
  }
  name_ = std::make_shared<const RunName>(std::move(name));
}

void TrackMerger::push(Id id, std::string_view channel, Delivery delivery) {
  Source& source = sources_[id];
  source.channel = channel;
  if (source.is_listed) return pass_on(source, std::move(delivery));
  held_bytes_ += cost_of(delivery);
  source.held.push_back(std::move(delivery));
}

void TrackMerger::end(Id id) {
  if (const auto found = sources_.find(id); found != sources_.end()) found->second.has_ended = true;
}

void TrackMerger::release(std::size_t wanted_programmes) {
  for (;;) {
    if (std::erase_if(sources_, [](const auto& entry) { return entry.second.has_ended && entry.second.is_listed; }) !=
        0) {
      has_idle_tracks_ = true;
      name_stay();
    }
    const auto listed = static_cast<std::size_t>(
        std::count_if(sources_.begin(), sources_.end(), [](const auto& entry) { return entry.second.is_listed; }));
    if (listed == sources_.size()) return;
    const bool must = held_bytes_ > kMostHeldBytes || wanted_programmes == 0;
    const bool any_ended =
        std::any_of(sources_.begin(), sources_.end(), [](const auto& entry) { return entry.second.has_ended; });
    if (!must && (listed != 0 ? listed >= wanted_programmes : sources_.size() < wanted_programmes && !any_ended))
      return;

    std::size_t room = listed >= wanted_programmes ? sources_.size() : wanted_programmes - listed;
    std::vector<Source*> joining;
    for (auto& [id, source] : sources_) {
      if (!source.is_listed && room-- > 0) joining.push_back(&source);
      if (room == 0) break;
    }
    list(joining);
  }
}

// New tracks go after the others. Where some have ended, the list begins anew, so that these take their place.
void TrackMerger::list(std::span<Source* const> joining) {
  if (std::exchange(has_idle_tracks_, false)) {
    timeline_ = ++timelines_;
    tracks_ = nullptr;
    for (auto& [id, source] : sources_) source.places.clear();
  }
  for (Source* source : joining) {
    source->is_listed = true;
    source->tracks = source->held.front().tracks;
  }
  announce();
  // In turns, so that a muxer need not hold one programme for the other.
  for (bool any = true; std::exchange(any, false);) {
    for (Source* source : joining) {
      if (source->held.empty()) continue;
      held_bytes_ -= cost_of(source->held.front());
      pass_on(*source, std::move(source->held.front()));
      source->held.pop_front();
      any = true;
    }
  }
}

void TrackMerger::pass_on(Source& source, Delivery delivery) {
  if (std::exchange(source.tracks, delivery.tracks) != delivery.tracks) announce();
  if (!delivery.record) return;
  delivery.run = run_;
  delivery.tracks = tracks_;
  delivery.track = source.places[delivery.track];
  delivery.timeline = timeline_;
  delivery.run_name = name_;
  output_.push_back(std::move(delivery));
}

void TrackMerger::announce() {
  std::vector<Track> tracks = tracks_ ? *tracks_ : std::vector<Track>();
  for (auto& [id, source] : sources_) {
    for (std::size_t i = 0; source.is_listed && i < source.tracks->size(); ++i) {
      if (i == source.places.size()) source.places.push_back(tracks.size());
      tracks.resize(std::max(tracks.size(), source.places[i] + 1));
      tracks[source.places[i]] = (*source.tracks)[i];
      tracks[source.places[i]].channel = source.channel;
    }
  }
  tracks_ = std::make_shared<const std::vector<Track>>(std::move(tracks));
  name_stay();
  output_.push_back({.run = run_, .tracks = tracks_, .timeline = timeline_, .run_name = name_});
}

}  // namespace mkmr::audience
