#include "filter/api/graph_session.hpp"

#include "filter/media/records.hpp"

namespace mkmr::media {

GraphSession::GraphSession(std::vector<Schedule::Row> rows, SenderOptions options, bool paced, Host host)
    : rows_(std::move(rows)),
      rendition_options_{options.encryptor.profile, paced},
      warn_(host.warn),
      carrier_([this](Frame frame) { ready_.push_back(std::move(frame)); }),
      sender_(Schedule::prepare(rows_, nullptr, warn_), options, carrier_, std::move(host)),
      inputs_(rows_.size()) {
  sender_.set_traits({.may_stall = true, .paced = paced});
  // mkmrdec gets a bare stream in frames of this size, and would otherwise wait for the next picture.
  if (sender_.is_prompt()) carrier_.set_least_height(kTailBytes / (std::size_t{4} * kCarrierWidth));
}

void GraphSession::describe(std::size_t index, const TrackFormat& format) {
  Input& input = inputs_[index];
  const Quality quality = rows_[index].qualities.of(format.type);
  input.format = format;
  if (input.rendition) {
    if (!quality.is_encoded()) sender_.change_feed(feed_of(index), nearest_format(format, rendition_options_.profile));
    return;
  }
  input.rendition.emplace(
      rows_[index].input, format, quality, rendition_options_,
      [this, index](const Piece& piece) { sender_.write(feed_of(index), piece); }, warn_);
  sender_.add_feed(feed_of(index), rows_[index].input, quality, input.rendition->format());
}

const CarrierWriter& GraphSession::carrier() {
  sender_.announce_rate();
  return carrier_;
}

void GraphSession::write(std::size_t index, const AVFrame& frame) {
  Input& input = inputs_[index];
  input.format.adopt(frame);
  input.rendition->write(clone(frame), input.format);
  sender_.send(false);
}

void GraphSession::end_input(std::size_t index) {
  inputs_[index].rendition->drain();
  sender_.end_input(feed_of(index).input);
}

void GraphSession::give(std::size_t index, std::optional<Key> key, std::string key_path) {
  if (rows_[index].key == key) return;
  std::vector<Schedule::Row> rows;
  for (const auto& [old_key, path, input, qualities, origin] : rows_)
    rows.push_back({old_key ? std::optional(old_key->clone()) : std::nullopt, path, input, qualities});
  rows[index].key = std::move(key);
  rows[index].key_path = std::move(key_path);
  Schedule next = Schedule::prepare(rows, &sender_.schedule(), warn_);
  // What the encoder still holds is from before, and the new key must start at a key frame.
  inputs_[index].rendition->drain();
  sender_.commit(std::move(next));
  rows_ = std::move(rows);
}

Frame GraphSession::read(std::size_t& wanted_input) {
  if (ready_.empty() && !finished_) {
    const auto wanted = sender_.wanted_input();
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
