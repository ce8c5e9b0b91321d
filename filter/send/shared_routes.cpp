#include "filter/send/shared_routes.hpp"

#include <algorithm>

namespace mkmr::media {

SharedRoutes::SharedRoutes(const Schedule& schedule, PacketSink sink, const EncryptorOptions& options, bool one_clock)
    : encryptor_(options, std::move(sink)), one_clock_(one_clock) {
  SharedRoutes::change_recipients(schedule);
}

std::vector<std::size_t> SharedRoutes::members_of(std::span<const RecipientId> recipients) const {
  std::vector<std::size_t> members;
  for (const RecipientId recipient : recipients) members.push_back(members_.at(recipient));
  return members;
}

void SharedRoutes::set_recipients(SharedTrack& track, std::span<const RecipientId> recipients) {
  if (std::ranges::equal(track.recipients, recipients)) return;
  track.recipients.assign(recipients.begin(), recipients.end());
  encryptor_.set_members(track.number, members_of(recipients));
}

bool SharedRoutes::change_recipients(const Schedule& schedule) {
  // In a file the change takes effect with a flush, and what is queued is from before it.
  if (!live_ && !tracks_.empty()) encryptor_.flush();
  std::map<RecipientId, std::size_t> leaving = std::exchange(members_, {});
  for (const Schedule::Recipient& listed : schedule.recipients()) members_.insert(leaving.extract(listed.id));
  for (const auto& [id, member] : leaving) encryptor_.remove_member(member);
  for (std::size_t i = 0; i < schedule.recipients().size(); ++i) {
    const RecipientId id = schedule.recipients()[i].id;
    if (!members_.contains(id)) members_.emplace(id, encryptor_.add_member(schedule.keys()[i]));
  }
  tracks_.remove_if([&](SharedTrack& track) {
    set_recipients(track, track.source.recipients(schedule, track.input));
    if (!track.recipients.empty()) return false;
    encryptor_.remove_track(track.number);
    if (track.feed) by_feed_.erase(*track.feed);
    return true;
  });
  std::erase_if(offsets_, [&](const auto& entry) { return schedule.find(entry.first) == nullptr; });
  if (!live_ && !tracks_.empty()) encryptor_.flush();
  return false;
}

// Of the tracks that its recipients get, itself included.
std::optional<std::int64_t> SharedRoutes::end_of_those_beside(const SharedTrack& track) const {
  const auto gets_it = [&](RecipientId recipient) { return std::ranges::binary_search(track.recipients, recipient); };
  std::optional<std::int64_t> end;
  for (const SharedTrack& other : tracks_) {
    if (other.end > end && std::ranges::any_of(other.recipients, gets_it)) end = other.end;
  }
  return end;
}

void SharedRoutes::add(FeedId feed, const FeedSource& source, const Track& track,
                       std::span<const RecipientId> recipients, bool under_way) {
  if (recipients.empty() || by_feed_.contains(feed)) return;
  // Anyone who had to leave a track would open it for a while yet.
  auto shared = std::ranges::find_if(tracks_, [&](const SharedTrack& idle) {
    return !idle.feed && idle.input == feed.input && idle.source.type == source.type &&
           idle.source.quality == source.quality && std::ranges::equal(idle.recipients, recipients);
  });
  if (shared == tracks_.end()) {
    shared = tracks_.insert(shared, {encryptor_.add_track(track, {}), feed.input, source});
  } else {
    encryptor_.change_track(shared->number, track);
  }
  shared->source = source;
  shared->feed = feed;
  shared->waits_for_key = under_way;
  set_recipients(*shared, recipients);
  by_feed_.emplace(feed, &*shared);
  std::optional<std::int64_t>& offset = offsets_[feed.input];
  if (!offset && (one_clock_ || !end_of_those_beside(*shared))) offset = 0;
}

void SharedRoutes::remove(FeedId feed) {
  if (const auto entry = by_feed_.extract(feed)) entry.mapped()->feed.reset();
  const auto other = by_feed_.lower_bound({feed.input, 0});
  if (other == by_feed_.end() || other->first.input != feed.input) offsets_.erase(feed.input);
}

void SharedRoutes::change_track(FeedId feed, const Track& track) {
  if (by_feed_.contains(feed)) encryptor_.change_track(by_feed_.at(feed)->number, track);
}

std::size_t SharedRoutes::write(FeedId feed, AVRational time_base, const SharedRecord& record) {
  const auto found = by_feed_.find(feed);
  if (found == by_feed_.end()) return 0;
  SharedTrack& track = *found->second;
  track.waits_for_key = track.waits_for_key && (record.flags & Record::kKey) == 0;
  if (track.waits_for_key) return 0;
  const auto [start, end] = times_of(record, time_base);
  std::optional<std::int64_t>& offset = offsets_[feed.input];
  if (!offset) offset = av_sat_sub64(end_of_those_beside(track).value_or(start), start);
  track.end = std::max(track.end.value_or(INT64_MIN), av_sat_add64(end, *offset));
  track.bytes += record.data.size();
  encryptor_.write(track.number, moved(record, *offset, time_base));
  return 1;
}

std::uint64_t SharedRoutes::bytes_for(RecipientId recipient) const {
  std::uint64_t bytes = 0;
  for (const SharedTrack& track : tracks_)
    bytes += std::ranges::binary_search(track.recipients, recipient) ? track.bytes : 0;
  return bytes;
}

}  // namespace mkmr::media
