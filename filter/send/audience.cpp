#include "filter/send/audience.hpp"

#include <algorithm>

namespace mkmr::media {

Audience::Audience(std::span<const Key> recipients, Encryptor::Sink sink, const EncryptorOptions& options,
                   bool one_clock)
    : encryptor_(recipients, std::move(sink), options), one_clock_(one_clock) {
  for (const Key& key : recipients) recipients_.push_back({key.clone()});
}

std::size_t Audience::number_of(const Key& key) const {
  return std::find_if(recipients_.begin(), recipients_.end(),
                      [&](const Recipient& recipient) { return recipient.key == key; }) -
         recipients_.begin();
}

bool Audience::change_recipients(std::span<const Key> keys) {
  constexpr std::size_t kGone = SIZE_MAX;
  std::vector<std::size_t> new_numbers(size(), kGone);
  std::vector<Recipient> next;
  for (const Key& key : keys) {
    const std::size_t old = number_of(key);
    if (old < size()) new_numbers[old] = next.size();
    next.push_back({key.clone()});
  }
  if (keys.size() == size() && std::count(new_numbers.begin(), new_numbers.end(), kGone) == 0) return false;

  encryptor_.change_recipients(keys);
  for (std::size_t old = 0; old < size(); ++old) {
    if (new_numbers[old] != kGone) next[new_numbers[old]] = std::move(recipients_[old]);
  }
  recipients_ = std::move(next);
  for (auto& [id, feed] : feeds_) {
    for (Route& route : feed.routes) route.recipient = new_numbers[route.recipient];
    std::erase_if(feed.routes, [](const Route& route) { return route.recipient == kGone; });
  }
  return true;
}

std::size_t Audience::take_track(std::size_t recipient, AVMediaType type, const Track& track) {
  std::vector<Slot>& slots = recipients_[recipient].tracks;
  const std::size_t number =
      std::find_if(slots.begin(), slots.end(), [&](const Slot& slot) { return slot.type == type && !slot.in_use; }) -
      slots.begin();
  if (number < slots.size()) {
    encryptor_.change_track(recipient, number, track);
    slots[number].in_use = true;
  } else {
    encryptor_.add_track(recipient, track);
    slots.push_back({type, true});
  }
  return number;
}

void Audience::route(std::size_t input, std::size_t number, AVMediaType type, const Track& track,
                     std::span<const std::size_t> recipients, bool under_way) {
  Feed& feed = feeds_[{input, number}];
  std::map<std::size_t, std::shared_ptr<std::optional<std::int64_t>>> offsets;
  for (auto other = feeds_.lower_bound({input, 0}); other != feeds_.end() && other->first.first == input; ++other) {
    for (const Route& route : other->second.routes) offsets.emplace(route.recipient, route.offset);
  }
  std::vector<bool> is_new(size());
  for (const std::size_t recipient : recipients) is_new[recipient] = true;
  std::erase_if(feed.routes, [&](const Route& route) {
    const bool stays = is_new[route.recipient];
    is_new[route.recipient] = false;
    recipients_[route.recipient].tracks[route.track].in_use = stays;
    return !stays;
  });
  for (const std::size_t recipient : recipients) {
    if (!is_new[recipient]) continue;
    auto& offset = offsets[recipient];
    if (!offset) offset = std::make_shared<std::optional<std::int64_t>>();
    if (!*offset && (one_clock_ || !recipients_[recipient].end)) *offset = 0;
    feed.routes.push_back({recipient, take_track(recipient, type, track), offset, under_way});
  }
  if (feed.routes.empty()) feeds_.erase({input, number});
}

void Audience::change_track(std::size_t input, std::size_t feed, const Track& track) {
  const auto found = feeds_.find({input, feed});
  if (found == feeds_.end()) return;
  for (const Route& route : found->second.routes) encryptor_.change_track(route.recipient, route.track, track);
}

std::size_t Audience::recipients_of(std::size_t input, std::size_t feed) const {
  const auto found = feeds_.find({input, feed});
  return found != feeds_.end() ? found->second.routes.size() : 0;
}

bool Audience::gets(std::size_t input, std::size_t feed, std::size_t recipient) const {
  const auto found = feeds_.find({input, feed});
  return found != feeds_.end() &&
         std::ranges::any_of(found->second.routes, [&](const Route& route) { return route.recipient == recipient; });
}

std::size_t Audience::write(std::size_t input, std::size_t feed, AVRational time_base,
                            const std::shared_ptr<const Record>& record, bool announce) {
  const auto found = feeds_.find({input, feed});
  if (found == feeds_.end()) return 0;

  const std::int64_t stamp = record->pts != AV_NOPTS_VALUE ? record->pts : record->dts;
  const std::int64_t time = stamp != AV_NOPTS_VALUE ? av_rescale_q(stamp, time_base, kMicroseconds) : 0;
  const std::int64_t end = av_sat_add64(time, av_rescale_q(record->duration, time_base, kMicroseconds));
  std::size_t count = 0;
  for (Route& route : found->second.routes) {
    route.waits_for_key = route.waits_for_key && (record->flags & Record::kKey) == 0;
    if (route.waits_for_key) continue;
    Recipient& recipient = recipients_[route.recipient];
    if (!*route.offset) *route.offset = av_sat_sub64(recipient.end.value_or(time), time);
    const std::int64_t offset = **route.offset;
    std::shared_ptr<const Record> own = record;
    if (offset != 0) {
      Record moved = *record;
      for (std::int64_t* when : {&moved.pts, &moved.dts}) {
        if (*when != AV_NOPTS_VALUE)
          *when = av_sat_add64(*when, av_rescale_q_rnd(offset, kMicroseconds, time_base, AV_ROUND_UP));
      }
      own = std::make_shared<const Record>(std::move(moved));
    }
    recipient.end = std::max(recipient.end.value_or(INT64_MIN), av_sat_add64(end, offset));
    recipient.bytes += record->data.size();
    if (announce) encryptor_.repeat_catalogue(route.recipient);
    encryptor_.write(route.recipient, route.track, std::move(own));
    ++count;
  }
  return count;
}

}  // namespace mkmr::media
