#include "filter/receive/seeker.hpp"

#include <algorithm>
#include <set>

#include "filter/receive/cutter.hpp"

namespace mkmr::media {
namespace {

constexpr std::int64_t kCloseEnough = 1 << 17;
constexpr double kLeadSeconds = 0.25;  // for the packets that a sound decoder needs before the start
// A track without a key frame in this time is taken to have ended.
constexpr double kLongestKeyDistance = 60;
constexpr std::size_t kOriginDigits = 24;  // of a run's identifier, which those that continue it share

// Reads from an offset as a late joiner would.
class Probe {
 public:
  Probe(BroadcastReader& reader, std::int64_t offset, const Key& key, const ReceiverOptions& options)
      : reader_(reader), receiver_(key, options, [](const std::string&) {}) {
    reader.seek(offset);
  }

  // Empty at the end.
  std::optional<Item> next() {
    std::optional<Item> item;
    while ((item = receiver_.next(reader_)) && !item->track) continue;
    return item;
  }

  [[nodiscard]] std::string chain() const { return receiver_.statistics().run_id.substr(0, kOriginDigits); }

  bool has_all_tracks_by(double time, const std::string& wanted_chain) {
    std::set<TrackId> seen;
    std::optional<double> first;
    while (const auto item = next()) {
      const double shown = item->packet ? static_cast<double>(item->packet->pts) * av_q2d(item->track->format.time_base)
                                        : item->seconds();
      if (chain() != wanted_chain || shown > time) return false;
      // Packets without timestamps are numbered from wherever the reading starts.
      if (receiver_.numbers_packets()) return false;
      first = first.value_or(shown);
      if (shown > *first + kLongestKeyDistance) return true;
      if (!seen.insert(item->track->id()).second) continue;
      const std::vector<ReceivedTrack> tracks = receiver_.tracks();
      const auto is_going = [&](const ReceivedTrack& track) {
        return track.format.type == AVMEDIA_TYPE_SUBTITLE || seen.contains(track.id());
      };
      if (std::ranges::all_of(tracks, is_going)) return true;
    }
    return false;
  }

 private:
  BroadcastReader& reader_;
  Receiver receiver_;
};

}  // namespace

SeekPoint find_seek_point(const Url& url, const Key& key, ReceiverOptions options, double seconds) {
  if (!url.broadcast_traits().seekable) return {};
  BroadcastReader reader(url);
  const std::optional<std::int64_t> size = reader.seekable_size();
  if (!size) return {};
  options.threads = 1;
  options.strict = false;
  options.reorder = 0;
  options.late_join = true;

  Probe start(reader, 0, key, options);
  const std::optional<Item> first = start.next();
  if (!first) return {};
  SeekPoint point{0, origin_of(*first)};
  const double time = static_cast<double>(*point.origin) / AV_TIME_BASE + seconds - kLeadSeconds;
  for (std::int64_t too_late = *size; too_late - point.offset > kCloseEnough;) {
    const std::int64_t middle = (point.offset + too_late) / 2;
    (Probe(reader, middle, key, options).has_all_tracks_by(time, start.chain()) ? point.offset : too_late) = middle;
  }
  return point;
}

}  // namespace mkmr::media
