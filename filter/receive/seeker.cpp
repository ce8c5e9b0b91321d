#include "filter/receive/seeker.hpp"

#include <algorithm>

#include "filter/media/times.hpp"
#include "filter/receive/cutter.hpp"

namespace mkmr::media {
namespace {

constexpr std::int64_t kCloseEnough = 1 << 17;
constexpr std::int64_t kLead = AV_TIME_BASE / 4;  // for the packets that a sound decoder needs before the start
// A track without a key frame in this time is taken to have ended.
constexpr std::int64_t kLongestKeyDistance = std::int64_t{60} * AV_TIME_BASE;
constexpr std::int64_t kMostSilentBytes = 1 << 29;  // that a probe reads without finding anything for the key
constexpr std::size_t kOriginDigits = 24;           // of a run's identifier, which those that continue it share

// Narrows a range down to where `holds` stops holding, and returns its start.
template <class Test>
std::int64_t bisect(std::int64_t good, std::int64_t bad, Test holds) {
  while (bad - good > kCloseEnough) {
    const std::int64_t middle = (good + bad) / 2;
    (holds(middle) ? good : bad) = middle;
  }
  return good;
}

}  // namespace

// Reads from an offset as a late joiner would.
class Seeker::Probe {
 public:
  Probe(Seeker& seeker, const SeekPoint& point)
      : reader_(seeker.reader_),
        receiver_(seeker.key_, with(seeker.options_, point), [](const std::string&) {}),
        point_(point) {
    reader_.seek(point.offset);
  }

  // Empty at the end. It also gives the items without a track.
  std::optional<Item> next() {
    for (std::int64_t silent = 0; silent < kMostSilentBytes;) {
      if (auto item = receiver_.next()) return note(std::move(*item));
      const Bytes bytes = read();
      if (bytes.empty()) break;
      silent += std::ssize(bytes);
    }
    return std::nullopt;
  }

  [[nodiscard]] std::string chain() const {
    const auto& name = receiver_.run_name();
    return name ? concat(name->id.substr(0, kOriginDigits), " ", name->stay) : "";
  }

  bool has_all_tracks_by(std::int64_t time, const std::string& wanted_chain) {
    while (const auto item = next()) {
      // Packets without timestamps are numbered from wherever the reading starts.
      if (chain() != wanted_chain || receiver_.numbers_packets() || (item->track && start_of(*item) > time))
        return false;
      if (has_all_tracks) return true;
    }
    return false;
  }

  // Reads to a record past that offset, and returns where another receiver can go on. Empty at the end.
  std::optional<SeekPoint> read_past(std::int64_t offset) {
    for (std::int64_t from = reader_.position(), last_record = from;;) {
      bool has_record = false;
      while (auto item = receiver_.next()) has_record = note(std::move(*item)).track || has_record;
      if (from > offset && has_record && receiver_.time_offset())
        return SeekPoint{reader_.position(), *receiver_.time_offset()};
      from = reader_.position();
      if (has_record) last_record = from;
      if (from - kMostSilentBytes > last_record || read().empty()) return std::nullopt;
    }
  }

  [[nodiscard]] const Receiver& receiver() const { return receiver_; }
  [[nodiscard]] bool has_timestamps() const { return !receiver_.numbers_packets(); }

  bool has_all_tracks = false;  // before any restart
  std::string first_chain;      // of the first record
  Ending ending;
  std::int64_t last_restart = INT64_MIN;

 private:
  static ReceiverOptions with(ReceiverOptions options, const SeekPoint& point) {
    point.apply(options);
    return options;
  }

  static std::int64_t start_of(const Item& item) {
    return rescaled(item.frame ? item.frame->pts : item.packet->pts, item.track->format.time_base, kMicroseconds);
  }

  Bytes read() {
    constexpr std::size_t kReadBytes = 32768;
    const Bytes bytes = reader_.read(kReadBytes);
    receiver_.push(bytes);
    return bytes;
  }

  Item note(Item item) {
    if (!item.track) return item;
    const std::int64_t start = start_of(item);
    const std::int64_t length = item.frame ? (*item.frame).*kFrameDuration : item.packet->duration;
    if (std::exchange(point_.time_offset, receiver_.time_offset().value_or(0)) != point_.time_offset)
      last_restart = start;
    ending.time = std::max(ending.time, start + rescaled(length, item.track->format.time_base, kMicroseconds));
    const bool is_new = ending.tracks.insert_or_assign(item.track->id(), std::pair(item.track, start)).second;
    if (has_all_tracks || last_restart != INT64_MIN) return item;
    if (!first_) first_chain = chain();
    first_ = first_.value_or(start);
    const auto is_going = [this](const ReceivedTrack& track) {
      return track.format.type == AVMEDIA_TYPE_SUBTITLE || ending.tracks.contains(track.id());
    };
    has_all_tracks =
        start > *first_ + kLongestKeyDistance || (is_new && std::ranges::all_of(receiver_.tracks(), is_going));
    return item;
  }

  BroadcastReader& reader_;
  Receiver receiver_;
  SeekPoint point_;
  std::optional<std::int64_t> first_;
};

std::unique_ptr<Seeker> Seeker::open(const Url& url, const Key& key, ReceiverOptions options, const Host& host) {
  std::unique_ptr<Seeker> seeker(new Seeker(url, key, std::move(options), host));
  return seeker->stretches_.empty() ? nullptr : std::move(seeker);
}

Seeker::Seeker(const Url& url, const Key& key, ReceiverOptions options, const Host& host)
    : key_(key.clone()),
      options_(std::move(options)),
      reader_(url, host, &key, {.wait = {}, .channel = options_.channel}),
      size_(reader_.seekable_size().value_or(0)) {
  options_.threads = 1;
  options_.strict = false;
  options_.reorder = 0;
  options_.late_join = true;
  if (size_ == 0) return;
  Probe start(*this, {});
  std::optional<Item> first;
  while ((first = start.next()) && !first->track) continue;
  if (!first) return;
  origin_ = origin_of(*first);
  stretches_.push_back({start.chain(), {}, {}, INT64_MIN});
  constexpr double kLatestAttachment = 3;  // seconds
  for (const double begun = first->seconds(); first && start.receiver().extras().may_yet_come; first = start.next()) {
    if (first->track && first->seconds() > begun + kLatestAttachment) break;
  }
  attachments_ = start.receiver().extras().attachments;
  has_subtitles_ = std::ranges::any_of(
      start.receiver().tracks(), [](const ReceivedTrack& track) { return track.format.type == AVMEDIA_TYPE_SUBTITLE; });
}

std::string Seeker::chain_at(std::int64_t offset) {
  Probe probe(*this, {offset});
  return probe.next() ? probe.chain() : "";
}

// Most recordings are one stretch, so it looks near the end first.
std::int64_t Seeker::find_last_offset(const Stretch& stretch) {
  std::int64_t bad = size_;
  for (std::int64_t back = kCloseEnough; size_ - back > stretch.inside.offset && back < kMostSilentBytes; back *= 4) {
    const std::string chain = chain_at(size_ - back);
    if (chain == stretch.chain)
      return bisect(size_ - back, bad, [&](auto at) { return chain_at(at) == stretch.chain; });
    bad = size_ - back;
    if (!chain.empty()) break;
  }
  return bisect(stretch.inside.offset, bad, [&](auto at) { return chain_at(at) == stretch.chain; });
}

std::optional<Seeker::Ending> Seeker::survey() {
  for (stretches_.resize(1);;) {
    const Stretch stretch = stretches_.back();
    const std::int64_t last = find_last_offset(stretch);
    const bool is_final = chain_at(std::min(last + kCloseEnough, size_)).empty();
    const std::int64_t past = is_final ? size_ : last + 2 * kCloseEnough;
    // Only a probe that has had each track's key frame sees where the stretch ends.
    for (std::int64_t back = 0;; back = std::max(4 * back, kCloseEnough)) {
      const bool is_whole = last - back <= stretch.inside.offset;
      const SeekPoint from = is_whole ? stretch.lead_in : SeekPoint{last - back, stretch.inside.time_offset};
      Probe probe(*this, from);
      const std::optional<SeekPoint> next = probe.read_past(past);
      if (!probe.has_timestamps()) return std::nullopt;
      if (!is_whole && (!probe.has_all_tracks || probe.first_chain != stretch.chain)) continue;
      const bool has_restarted = probe.last_restart > stretch.time;
      if (has_restarted)
        stretches_.push_back({probe.chain(), next.value_or(SeekPoint{size_}), from, probe.last_restart});
      if (!next || next->offset >= size_ || is_final) return probe.ending;
      // A recording may go on with another chain and the same times, as where a part is missing.
      if (!has_restarted) stretches_.push_back({probe.chain(), *next, from, probe.ending.time});
      break;
    }
  }
}

SeekPoint Seeker::find(std::int64_t time) {
  const auto later = std::ranges::upper_bound(stretches_, std::max(time, INT64_MIN + 1), {}, &Stretch::time);
  const Stretch& stretch = *std::prev(later);
  const std::int64_t offset =
      bisect(stretch.inside.offset, later != stretches_.end() ? later->inside.offset : size_, [&](std::int64_t at) {
        return Probe(*this, {at, stretch.inside.time_offset}).has_all_tracks_by(time - kLead, stretch.chain);
      });
  return offset != stretch.inside.offset ? SeekPoint{offset, stretch.inside.time_offset} : stretch.lead_in;
}

}  // namespace mkmr::media
