#pragma once

#include <deque>
#include <map>
#include <optional>
#include <set>

#include "filter/media/side_data.hpp"
#include "filter/receive/concealer.hpp"
#include "filter/receive/decoding_lane.hpp"
#include "filter/receive/extras.hpp"
#include "filter/receive/track_places.hpp"
#include "filter/transport/forms/broadcast_reader.hpp"
#include "mkmr/decryptor.hpp"
#include "mkmr/support/loss_allowance.hpp"

namespace mkmr::media {

inline constexpr const char* kPublishedDecoderWarning =
    "the published decoder leaves noise in the pictures, which helps an attack on the key: do not pass them on";

struct ReceiverOptions {
  Traits source = {};
  bool live = false;       // wait for the key to go on air, and join late without loss
  bool late_join = false;  // only the second
  bool strict = false;
  std::optional<double> max_age = {};  // in seconds
  std::string run = {};
  ChannelChoice channel = {};
  Decoder decoder = Decoder::kExact;
  unsigned threads = 0;
  std::optional<std::size_t> reorder = {};  // by default as suits the source
  std::optional<double> fec_wait = {};      // in seconds; the same
  std::optional<Conceal> conceal = {};      // by default as suits the profile
  std::int64_t time_offset = 0;             // as Timeline takes it, for a start in the middle of a recording
  // With this, the tracks that it takes come as frames, and the others are left out.
  std::function<bool(const ReceivedTrack&)> decodes = {};
};
DecryptorOptions decryptor_options(const ReceiverOptions& options);

// Of a track's frames or packets. Those lost after its last one cannot be counted.
struct TrackCounts {
  std::uint64_t exact = 0;
  std::uint64_t concealed = 0;  // they came with holes, and were handed on
  std::uint64_t lost = 0;
};

// Bytes in, frames and packets out: decrypt, decode and conceal, for every front end.
class Receiver {
 public:
  Receiver(const Key& key, const ReceiverOptions& options, const Warn& warn)
      : options_(options),
        decryptor_(key, decryptor_options(options)),
        warn_(warn),
        timeline_(warn, options.time_offset) {}

  // These four are as in Decryptor.
  void push(Bytes bytes);
  void flush() { decryptor_.flush(); }
  void idle() { decryptor_.idle(); }
  void finish();
  std::optional<Item> next();
  // Reads as far as the next item. Empty at the end of the bytes, which it leaves to the caller to finish().
  std::optional<Item> next(BroadcastReader& reader);

  // Of what should have been pushed, a file was not to be had.
  [[nodiscard]] bool may_hide_gaps() const { return statistics().programmes > 1; }
  void miss_file() { has_missed_file_ = true; }

  [[nodiscard]] std::vector<std::string> channels() const { return decryptor_.channels(); }
  [[nodiscard]] const Statistics& statistics() const { return decryptor_.statistics(); }
  // The tracks that can be read, as of the last item, and in the format that they come in.
  [[nodiscard]] std::vector<ReceivedTrack> tracks() const;
  // An item without a track tells of a change in these too.
  [[nodiscard]] Extras extras() const;
  [[nodiscard]] bool has_loss() const {
    return decryptor_.has_loss() || has_missed_file_ || malformed_ != 0 || has_unreadable_track_ ||
           !side_data_left_out_.empty();
  }
  // Of the last item. Null before the first.
  [[nodiscard]] const std::shared_ptr<const RunName>& run_name() const { return run_name_; }
  [[nodiscard]] bool is_revoked() const { return decryptor_.is_revoked(); }
  [[nodiscard]] bool numbers_packets() const { return timeline_.numbers_packets(); }
  [[nodiscard]] std::optional<std::int64_t> time_offset() const { return timeline_.offset(); }
  [[nodiscard]] TrackCounts counts_of(TrackId id) const {
    return counts_.contains(id) ? counts_.at(id) : TrackCounts();
  }
  // Of all records so far.
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  [[nodiscard]] std::string summary() const;

 private:
  struct State {
    std::string description;
    std::shared_ptr<const ReceivedTrack> track;  // null if it cannot be read
    Concealer concealer;
    std::optional<std::uint64_t> next_number;        // empty until the track has started
    std::optional<std::uint64_t> first_number = {};  // of the first record that came, even if it was of no use
    bool in_new_run = false;
    std::int64_t last_pts = 0;
    std::int64_t last_duration = 0;
    std::shared_ptr<const Attachment> attachment = {};  // once it has come
  };

  void read_tracks(const Delivery& delivery);
  void pass_on(Item item);
  std::uint64_t count_missing(State& state, const Delivery& delivery);
  void read_packet(State& state, Delivery& delivery);
  void read_attachment(State& state, Delivery& delivery);
  void read_frame(State& state, Delivery& delivery);
  void stand_in_for_lost(State& state, std::uint64_t lost, const Record& next);
  void deliver(State& state, Record record, std::span<const Gap> gaps, Bytes side_data = {});
  void leave_out(const LeftOut& side_data);

  ReceiverOptions options_;
  Decryptor decryptor_;
  Warn warn_;
  bool told_of_waiting_ = false;
  bool told_of_revocation_ = false;
  bool told_of_replay_ = false;
  bool has_unreadable_track_ = false;
  bool has_missed_file_ = false;
  bool finished_ = false;
  std::deque<Item> items_;
  TrackPlaces places_;
  std::map<TrackId, DecodingLane> lanes_;
  std::map<TrackId, TrackCounts> counts_;
  std::vector<State> states_;
  std::uint64_t run_ = 0;
  std::shared_ptr<const RunName> run_name_;
  std::optional<std::uint64_t> sender_timeline_;
  std::uint64_t bytes_ = 0;
  Timeline timeline_;
  LossAllowance allowance_;
  std::uint64_t malformed_ = 0;
  std::set<std::string> side_data_left_out_;
};

}  // namespace mkmr::media
