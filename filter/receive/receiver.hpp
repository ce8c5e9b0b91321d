#pragma once

#include <cstddef>
#include <cstdint>
#include <deque>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "core/records/inbox.hpp"
#include "filter/media/track_format.hpp"
#include "filter/receive/concealer.hpp"
#include "filter/receive/timeline.hpp"
#include "mkmr/decryptor.hpp"

namespace mkmr::media {

inline constexpr const char* kPublishedDecoderWarning =
    "the published decoder leaves noise in the pictures, which helps an attack on the key: do not pass them on";

// A longer outage is left as a jump in the timestamps.
inline constexpr double kLongestConcealment = 10;  // seconds
inline constexpr std::uint64_t kMostStandIns = 1200;

// One of a recipient's tracks. Type and ordinal name it, also after the sender restarts with its tracks in another
// order.
struct ReceivedTrack {
  TrackFormat format;
  std::size_t ordinal = 0;  // among the tracks of its type

  [[nodiscard]] TrackId id() const { return {format.type, ordinal}; }
};

// A frame or a packet, stamped in its track's time base. With neither, the list of tracks has changed.
struct Item {
  std::shared_ptr<const ReceivedTrack> track;
  Frame frame = {};
  Packet packet = {};
  bool after_restart = false;  // it is the track's first from this sender
  bool after_loss = false;     // packets are missing before it

  [[nodiscard]] double seconds() const {
    return static_cast<double>(frame ? frame->pts : packet->dts) * av_q2d(track->format.time_base);
  }
};

// Bytes in, frames and packets out: the decryptor of both the filter and the command.
class Receiver {
 public:
  Receiver(const Key& key, const DecryptorOptions& options, Warn warn)
      : decryptor_(key, options), warn_(warn), timeline_(std::move(warn)) {}

  // For push(), flush() and finish().
  Decryptor& decryptor() { return decryptor_; }
  [[nodiscard]] const Statistics& statistics() const { return decryptor_.statistics(); }
  // As Decryptor::next().
  std::optional<Item> next();

  // The tracks that can be read, as of the last item.
  [[nodiscard]] std::vector<ReceivedTrack> tracks() const;
  [[nodiscard]] bool has_loss() const { return decryptor_.has_loss() || malformed_ != 0; }
  // Of all records so far.
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  [[nodiscard]] std::string summary() const;

 private:
  struct State {
    std::string description;
    std::shared_ptr<const ReceivedTrack> track;  // null if it cannot be read
    Concealer concealer;
    std::optional<std::uint64_t> next_number;  // empty until the track has started
    bool in_new_run = false;
    std::int64_t last_pts = 0;
    std::int64_t last_duration = 0;
  };

  void read_tracks(const Delivery& delivery);

  std::uint64_t count_missing(State& state, const Delivery& delivery) const;
  void read_packet(State& state, const Delivery& delivery);
  void read_frame(State& state, Delivery& delivery);
  void stand_in_for_lost(State& state, std::uint64_t lost, const Record& next);
  void deliver(State& state, Record record, std::span<const Gap> gaps);

  Decryptor decryptor_;
  Warn warn_;
  std::deque<Item> items_;
  std::vector<State> states_;
  std::uint64_t run_ = 0;
  std::optional<std::uint64_t> sender_timeline_;
  std::uint64_t bytes_ = 0;
  Timeline timeline_;
  LossAllowance allowance_;
  std::uint64_t malformed_ = 0;
};

// Sets the lavfi.mkmr metadata.
void annotate(AVFrame& frame, const Statistics& statistics, bool concealed);

}  // namespace mkmr::media
