#pragma once

#include <map>
#include <memory>
#include <optional>
#include <set>
#include <vector>

#include "filter/media/side_data.hpp"
#include "filter/send/input/rendition.hpp"
#include "filter/send/input_clocks.hpp"
#include "filter/send/pace_watch.hpp"
#include "filter/transport/io/broadcast_sink.hpp"
#include "filter/transport/io/traits.hpp"
#include "mkmr/broadcaster.hpp"
#include "mkmr/parity.hpp"

namespace mkmr::media {

struct SenderOptions {
  BroadcasterOptions broadcast = {};
  bool one_clock = false;  // all inputs have the same time, so none is ever moved
  bool polled = false;  // send() is called all the time, so a live constant rate can go by the clock and not the media

  // Throws UsageError.
  void validate(const ParityOptions& parity = {}) const;
};

// A feed is one stream of an input in one quality.
struct FeedId {
  InputId input;
  std::size_t number;
  auto operator<=>(const FeedId&) const = default;  // NOLINT(modernize-use-nullptr)
};

// Makes a Broadcaster's members of a schedule, its tracks of feeds, and its records of frames and packets, for every
// front end.
class Sender {
 public:
  Sender(Schedule schedule, const SenderOptions& options, BroadcastSink& sink, Host host);

  // Another object after each commit, and once the time of a pair is up.
  [[nodiscard]] const std::shared_ptr<const Schedule>& schedule() const { return schedule_; }
  // Puts the next schedule on air. It throws only if the sink does.
  void commit(Schedule next);

  // Of the inputs together. The clock plays no part unless they may stall.
  void set_traits(const Traits& traits);
  // Whether each picture goes out at once, however small.
  [[nodiscard]] bool is_prompt() const { return traits_.paced && encodes_video_; }

  // An input begins again at the time `seconds`, without its feeds.
  void restart_input(InputId input, double seconds);
  void end_input(InputId input) { clocks_.end(input); }

  // `name` is for messages, and `mark` is TrackFormat::feed.
  void add_feed(FeedId id, const std::string& name, const Quality& quality, const TrackFormat& format,
                const InputStream& stream = {}, int mark = 0);
  void change_feed(FeedId id, const TrackFormat& format);
  // Its track stays on air for a feed that comes back, so that a shared one keeps its programme.
  void remove_feed(FeedId id);
  void remove_feeds(InputId input);
  // Tells the sink what the feeds so far lead it to expect. Only the first call counts, at the latest with the first
  // bytes.
  void announce_rate();

  void write(FeedId id, const Piece& piece);
  // Sends what is due, if every input has had its turn, or if `idle` says that none has more to give for now.
  void send(bool idle);
  // By the host's clock: when send() is to be called, to the moment. Empty unless a constant rate goes by that clock.
  [[nodiscard]] std::optional<double> next_tick() const;
  // While there is a next tick, go on calling send().
  void finish();

  [[nodiscard]] const InputClocks& clocks() const { return clocks_; }
  [[nodiscard]] const Broadcaster& broadcaster() const { return broadcaster_; }
  [[nodiscard]] std::uint64_t bytes_for(RecipientId recipient) const {
    return broadcaster_.bytes_for(members_.at(recipient));
  }
  // Whether a recipient has gone without media that was read for them.
  [[nodiscard]] bool has_dropped() const { return has_left_out_ || last_drop_; }

 private:
  // What a track carries, also while its feed is away.
  struct Source {
    InputId input;
    std::string name;
    AVMediaType type;
    Quality quality;
    InputStream stream;
    int mark;
    std::string channel;
    std::vector<Access> access = {};
    bool is_idle = false;
  };
  struct Feed {
    std::size_t track;
    TrackFormat format;
    std::shared_ptr<Record> last = {};  // kept for its memory
    std::shared_ptr<const TrackFormat> piece_format = {};
    InputClocks::FeedTime time = {};
    std::int64_t next_pts = 0;
    std::set<std::string> warned = {};
  };

  void follow_members();
  [[nodiscard]] std::vector<Access> access_to(const Source& source) const;
  void give(std::size_t track, std::vector<Access> access);
  [[nodiscard]] Track track_of(const Source& source, TrackFormat format) const;
  [[nodiscard]] TrackRole role_of(const Source& source, const TrackFormat& format) const;
  SharedRecord copy_of(Feed& feed, const AVFrame& frame, const TrackFormat& format, LeftOut& left_out) const;
  SharedRecord record_of(FeedId id, Feed& feed, const AVFrame& frame, LeftOut& left_out);
  [[nodiscard]] bool has_constant_rate() const { return options_.broadcast.constant_rate != 0; }
  [[nodiscard]] bool ticks_by_media() const { return has_constant_rate() && !ticks_by_clock_; }
  void pass_time();
  void hand_on(const Packets& packets);
  void report_trouble();

  std::shared_ptr<const Schedule> schedule_;
  SenderOptions options_;
  BroadcastSink& sink_;
  Host host_;
  Traits traits_;
  Broadcaster broadcaster_;
  std::map<RecipientId, std::size_t> members_;
  std::map<std::size_t, Source> tracks_;
  std::map<FeedId, Feed> feeds_;
  InputClocks clocks_;
  bool encodes_video_ = false;
  bool has_records_ = false;
  bool rate_announced_ = false;
  bool has_left_out_ = false;
  bool is_ending_ = false;

  double time_ = 0;                 // the broadcaster's
  double time_read_ = host_.now();  // the host's, when that was set
  bool ticks_by_clock_ = false;
  std::uint64_t drops_ = 0;
  std::optional<double> last_drop_;  // that was told
  PaceWatch pace_;
};

}  // namespace mkmr::media
