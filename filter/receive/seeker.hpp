#pragma once

#include <cstdint>
#include <optional>

#include "filter/receive/receiver.hpp"

namespace mkmr::media {

// Where a receiver can start. Times are in microseconds.
struct SeekPoint {
  std::int64_t offset = 0;       // as BroadcastReader counts
  std::int64_t time_offset = 0;  // for ReceiverOptions

  void apply(ReceiverOptions& options) const {
    options.late_join = options.late_join || offset != 0;
    options.time_offset = time_offset;
  }
};

// Finds times in a recording by bisection. Times are in microseconds, as a receiver gives them that reads it all.
class Seeker {
 public:
  struct Ending {
    std::int64_t time = INT64_MIN;
    // Those that have items near the end, with the time of the last.
    std::map<TrackId, std::pair<std::shared_ptr<const ReceivedTrack>, std::int64_t>> tracks = {};
  };

  // Null unless it is a recording that holds something for the key.
  static std::unique_ptr<Seeker> open(const Url& url, const Key& key, ReceiverOptions options, const Host& host);

  // As origin_of() gives it for the first item.
  [[nodiscard]] std::int64_t origin() const { return origin_; }
  // As the start of the recording has them.
  [[nodiscard]] const Attachments& attachments() const { return attachments_; }
  [[nodiscard]] bool has_subtitles() const { return has_subtitles_; }
  // Finds the end, and on the way each restart of the sender. Until then, find() stays before the first restart.
  std::optional<Ending> survey();
  // A late place from which a receiver has every track going at that time.
  SeekPoint find(std::int64_t time);

 private:
  class Probe;
  // One of the key's stays in one start of the sender, which `chain` names. Its timestamps share an offset.
  struct Stretch {
    std::string chain;
    SeekPoint inside;   // near its start
    SeekPoint lead_in;  // before its start
    std::int64_t time;  // at its start
  };

  Seeker(const Url& url, const Key& key, ReceiverOptions options, const Host& host);
  [[nodiscard]] std::string chain_at(std::int64_t offset);
  [[nodiscard]] std::int64_t find_last_offset(const Stretch& stretch);

  Key key_;
  ReceiverOptions options_;
  BroadcastReader reader_;
  std::int64_t size_;
  std::int64_t origin_ = 0;
  Attachments attachments_;
  bool has_subtitles_ = false;
  std::vector<Stretch> stretches_;
};

}  // namespace mkmr::media
