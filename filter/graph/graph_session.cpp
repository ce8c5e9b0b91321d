#include "filter/graph/graph_session.hpp"

#include <algorithm>

#include "filter/media/records.hpp"

namespace mkmr::media {
namespace {

// It numbers the inputs in the order of the pads, and keeps one that nobody gets any more.
Schedule schedule_of(std::span<const Pad> pads, const Schedule* before, const Warn& warn, bool shared) {
  std::vector<PairWithKey> rows;
  for (const Pad& pad : pads) {
    if (std::ranges::all_of(pad.pairs, [](const PairWithKey& row) { return row.pair.until != INT64_MAX; }))
      rows.push_back({std::nullopt, {{}, pad.name}});
    for (const auto& [key, pair] : pad.pairs) {
      rows.push_back({key.value().clone(), pair});
      rows.back().pair.input = pad.name;
    }
  }
  return Schedule::prepare(rows, before, warn, shared);
}

}  // namespace

std::optional<Quality> Pad::quality_for(const Key& key, std::string_view channel) const {
  const auto found = std::ranges::find_if(pairs, [&](const PairWithKey& row) {
    return row.key == key && (channel.empty() || row.pair.qualities.channel.given == channel);
  });
  return found != pairs.end() ? std::optional(found->pair.qualities.of(type)) : std::nullopt;
}

GraphSession::GraphSession(std::vector<Pad> pads, GraphOptions options, Host host)
    : pads_(std::move(pads)),
      options_(std::move(options)),
      warn_(host.warn),
      carrier_([this](Frame frame) { ready_.push_back(std::move(frame)); }),
      parity_(options_.fec, carrier_, host),
      sender_(schedule_of(pads_, nullptr, warn_, options_.sender.broadcast.share), options_.sender, parity_,
              std::move(host)),
      inputs_(pads_.size()),
      cutter_(options_.cut, pads_.size(), std::bind_front(&GraphSession::pass, this)) {
  parity_.stage().set_live(options_.paced);
  sender_.set_traits({.may_stall = true, .paced = options_.paced});
  // ffmpeg reads a bare stream as raw video in frames of this size, and would otherwise wait for the next picture.
  if (sender_.is_prompt()) carrier_.set_least_height(kTailBytes / (std::size_t{4} * kCarrierWidth));
}

void GraphSession::describe(std::size_t index, const TrackFormat& format) {
  PadState& input = inputs_[index];
  input.format = format;
  for (std::size_t i = 0; i < input.lanes.size(); ++i) {
    if (!input.lanes[i].quality.is_encoded())
      sender_.change_feed({InputId{index}, i}, nearest_format(format, options_.sender.broadcast.profile));
  }
  add_lanes(index);
}

// One for each quality that a key gets.
void GraphSession::add_lanes(std::size_t index) {
  const Pad& pad = pads_[index];
  PadState& input = inputs_[index];
  for (const PairWithKey& row : pad.pairs) {
    const Quality quality = row.pair.qualities.of(pad.type);
    if (std::ranges::count(input.lanes, quality, &Lane::quality) != 0) continue;
    const FeedId feed{InputId{index}, input.lanes.size()};
    Lane& lane = input.lanes.emplace_back();
    lane.quality = quality;
    const auto send = [this, index, feed, &lane](const Piece& piece) {
      if (piece.packet && piece.format->is_video())
        options_.sent(
            index, lane.quality,
            {piece.packet->pts, piece.packet->duration, piece.format->time_base, data_of(*piece.packet).size()});
      sender_.write(feed, piece);
    };
    lane.rendition.emplace(pad.name, input.format, quality,
                           RenditionOptions{options_.sender.broadcast.profile, options_.paced}, send, warn_);
    sender_.add_feed(feed, pad.name, quality, lane.rendition->format());
  }
}

const CarrierWriter& GraphSession::carrier(bool in_planes) {
  if (in_planes) carrier_.use_planes();
  sender_.announce_rate();
  return carrier_;
}

void GraphSession::write(std::size_t index, const AVFrame& frame) {
  cutter_.write(index, clone(frame), inputs_[index].format);
}

void GraphSession::pass(std::size_t index, Frame frame) {
  PadState& input = inputs_[index];
  if (!frame) {
    for (Lane& lane : input.lanes) lane.rendition->drain();
    return sender_.end_input(InputId{index});
  }
  TrackFormat& format = input.format;
  format.adopt(*frame);
  const std::int64_t duration = format.is_audio()
                                    ? av_rescale_q(frame->nb_samples, {1, format.sample_rate}, format.time_base)
                                    : format.frame_duration();
  for (Lane& lane : input.lanes) {
    // An encoder may drop pictures, or give them other times.
    if (format.is_audio() || !lane.quality.is_encoded())
      options_.sent(index, lane.quality,
                    {frame->pts, duration, format.time_base, unit_bytes(format) * std::max(frame->nb_samples, 1)});
    lane.rendition->write(clone(*frame), format);
  }
  sender_.send(false);
}

void GraphSession::give(std::size_t index, std::vector<PairWithKey> pairs) {
  if (std::ranges::equal(pads_[index].pairs, pairs, [](const PairWithKey& a, const PairWithKey& b) {
        return a.key == b.key && a.pair.until == b.pair.until;
      }))
    return;
  pads_[index].pairs.swap(pairs);
  Schedule next;
  try {
    next = schedule_of(pads_, sender_.schedule().get(), warn_, options_.sender.broadcast.share);
  } catch (const Error&) {
    pads_[index].pairs.swap(pairs);
    throw;
  }
  // What the encoder still holds is from before, and a new key must start at a key frame.
  for (Lane& lane : inputs_[index].lanes) lane.rendition->drain();
  sender_.commit(std::move(next));
  add_lanes(index);
}

Frame GraphSession::read(std::size_t& wanted_input) {
  if (ready_.empty() && !finished_) {
    const auto wanted = sender_.clocks().furthest_behind();
    wanted_input = cutter_.awaited().value_or(static_cast<std::size_t>(wanted.value_or(InputId())));
    finished_ = !wanted;
    wanted ? sender_.send(false) : sender_.finish();
  }
  if (ready_.empty()) return nullptr;
  Frame frame = std::move(ready_.front());
  ready_.pop_front();
  return frame;
}

}  // namespace mkmr::media
