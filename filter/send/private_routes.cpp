#include "filter/send/private_routes.hpp"

#include <algorithm>
#include <set>

namespace mkmr::media {

PrivateRoutes::PrivateRoutes(const Schedule& schedule, PacketSink sink, const EncryptorOptions& options, bool one_clock)
    : encryptor_(schedule.keys(), options, std::move(sink)), one_clock_(one_clock) {
  number_recipients(schedule);
}

void PrivateRoutes::number_recipients(const Schedule& schedule) {
  std::map<RecipientId, Recipient> before = std::exchange(recipients_, {});
  for (const Schedule::Recipient& listed : schedule.recipients()) {
    before[listed.id].index = recipients_.size();
    recipients_.insert(before.extract(listed.id));
  }
}

bool PrivateRoutes::change_recipients(const Schedule& schedule) {
  const auto is_known = [this](const Schedule::Recipient& listed) { return recipients_.contains(listed.id); };
  if (schedule.recipients().size() == recipients_.size() && std::ranges::all_of(schedule.recipients(), is_known))
    return false;
  encryptor_.change_recipients(schedule.keys());
  number_recipients(schedule);
  return true;
}

void PrivateRoutes::keep_only(FeedId feed, std::span<const RecipientId> recipients) {
  const std::set<RecipientId> staying(recipients.begin(), recipients.end());
  std::erase_if(routes_[feed], [&](const auto& route) {
    return !(recipients_.at(route.first).tracks[route.second.track].second = staying.contains(route.first));
  });
  if (routes_[feed].empty()) routes_.erase(feed);
}

std::size_t PrivateRoutes::take_track(Recipient& recipient, AVMediaType type, const Track& track) {
  const std::size_t number = std::ranges::find(recipient.tracks, std::pair(type, false)) - recipient.tracks.begin();
  if (number < recipient.tracks.size()) {
    encryptor_.change_track(recipient.index, number, track);
    recipient.tracks[number].second = true;
  } else {
    encryptor_.add_track(recipient.index, track);
    recipient.tracks.emplace_back(type, true);
  }
  return number;
}

void PrivateRoutes::add(FeedId feed, const FeedSource& source, const Track& track,
                        std::span<const RecipientId> recipients, bool under_way) {
  std::optional<Error> failure;
  for (const RecipientId id : recipients) {
    if (routes_[feed].contains(id)) continue;
    Recipient& recipient = recipients_.at(id);
    auto offset = std::make_shared<std::optional<std::int64_t>>();
    for (auto other = routes_.lower_bound({feed.input, 0}); other != routes_.end() && other->first.input == feed.input;
         ++other) {
      if (other->second.contains(id)) offset = other->second.at(id).offset;
    }
    if (!*offset && (one_clock_ || !recipient.end)) *offset = 0;
    try {
      routes_[feed].emplace(id, Route{take_track(recipient, source.type, track), offset, under_way});
    } catch (const Error& error) {
      failure = error;
    }
  }
  if (failure) throw Error(*failure);
}

void PrivateRoutes::change_track(FeedId feed, const Track& track) {
  if (!routes_.contains(feed)) return;
  for (const auto& [id, route] : routes_[feed]) encryptor_.change_track(recipients_.at(id).index, route.track, track);
}

std::size_t PrivateRoutes::write(FeedId feed, AVRational time_base, const SharedRecord& record) {
  const auto found = routes_.find(feed);
  if (found == routes_.end()) return 0;

  const auto [time, end] = times_of(record, time_base);
  std::size_t count = 0;
  for (auto& [id, route] : found->second) {
    route.waits_for_key = route.waits_for_key && (record.flags & Record::kKey) == 0;
    if (route.waits_for_key) continue;
    Recipient& recipient = recipients_.at(id);
    if (!*route.offset) *route.offset = av_sat_sub64(recipient.end.value_or(time), time);
    const std::int64_t offset = **route.offset;
    recipient.end = std::max(recipient.end.value_or(INT64_MIN), av_sat_add64(end, offset));
    recipient.bytes += record.data.size();
    encryptor_.write(recipient.index, route.track, moved(record, offset, time_base));
    ++count;
  }
  return count;
}

}  // namespace mkmr::media
