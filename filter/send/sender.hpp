#pragma once

#include <map>
#include <optional>
#include <set>

#include "filter/send/constant_rate.hpp"
#include "filter/send/pace_watch.hpp"
#include "filter/send/rendition.hpp"
#include "filter/send/routes.hpp"
#include "filter/transport/forms/broadcast_sink.hpp"
#include "filter/transport/forms/parity_sink.hpp"
#include "filter/transport/io/traits.hpp"
#include "mkmr/profile.hpp"

namespace mkmr::media {

constexpr Profile default_profile(bool share) { return share ? Profile::kAir : mkmr::default_profile(); }

struct SenderOptions {
  EncryptorOptions encryptor = {};
  double max_delay = 0.1;    // seconds that data waits to fill a segment
  bool one_clock = false;    // all inputs have the same time, so none is ever moved
  unsigned fec = 0;          // percent of parity
  double constant_rate = 0;  // bits of cells a second, or 0 for as many as the media needs
  bool polled = false;  // send() is called all the time, so a live constant rate can go by the clock and not the media

  bool share = false;  // send each feed once, whoever gets it

  void validate() const;
};

// Frames and packets in, bytes and flush marks out: route, encrypt and parity, for every front end.
//
// Inputs take turns by the time since their own start, so that segments mix all recipients.
class Sender {
 public:
  Sender(Schedule schedule, const SenderOptions& options, BroadcastSink& sink, Host host);

  [[nodiscard]] const Schedule& schedule() const { return schedule_; }
  // Puts the next schedule on air. It throws only if the sink does.
  void commit(Schedule next);
  // Of the inputs together. The clock plays no part unless they may stall.
  void set_traits(const Traits& traits) {
    traits_ = traits;
    routes_->set_live(traits.paced);
  }
  // Whether each picture goes out at once, however small.
  [[nodiscard]] bool is_prompt() const { return traits_.paced && encodes_video_; }

  // An input begins again at the time `clock`, without its feeds.
  void restart_input(InputId input, double clock);
  void end_input(InputId input) { input_of(input).ended = true; }
  // `name` is for messages.
  void add_feed(FeedId id, const std::string& name, const Quality& quality, const TrackFormat& format,
                const InputStream& stream = {});
  void change_feed(FeedId id, const TrackFormat& format);
  void remove_feed(FeedId id);
  void remove_feeds(InputId input);
  // Tells the sink what the feeds so far lead it to expect. Only the first call counts, at the latest with the first
  // bytes.
  void announce_rate();
  void write(FeedId id, const Piece& piece);

  // The seconds of media that an input has given.
  [[nodiscard]] double clock(InputId input) const { return const_cast<Sender*>(this)->input_of(input).clock; }
  [[nodiscard]] double latest_clock() const { return latest_clock_; }
  [[nodiscard]] std::uint64_t bytes_of(InputId input) const { return const_cast<Sender*>(this)->input_of(input).bytes; }
  [[nodiscard]] const Routes& routes() const { return *routes_; }
  // The input that is furthest behind, unless all have ended.
  [[nodiscard]] std::optional<InputId> wanted_input() const;

  // Encrypts if every input has had its turn, or if `idle` says that none has more to give for now.
  void send(bool idle);
  void finish();
  // Whether the constant rate was too low for some of the media.
  [[nodiscard]] bool has_dropped() const { return last_drop_.has_value(); }

 private:
  struct Input {
    InputId id;
    double origin = 0;
    double clock = 0;
    std::size_t records_in_round = 0;
    bool ended = false;
    std::uint64_t bytes = 0;
  };
  struct Feed {
    std::string name;
    FeedSource source;
    TrackFormat format;

    std::shared_ptr<Record> last = {};  // kept for its memory
    std::shared_ptr<const TrackFormat> piece_format = {};
    std::uint64_t records = 0;
    std::int64_t next_pts = 0;
    std::optional<double> last_time = {};
    double start = 0;  // of the last record, from the feed's first
    double step = 0;
    std::set<std::string> warned = {};
  };

  Input& input_of(InputId id);
  void follow_schedule();
  Track track_of(Feed& feed, const TrackFormat& format) const;
  Record record_of(FeedId id, Feed& feed, const AVFrame& frame);
  void advance(Input& input, Feed& feed, const Record& record);
  void hand_on(const Packets& packets);
  void encrypt(bool flush);
  [[nodiscard]] std::size_t flush_cost() const;
  void keep_rate();
  void tick(Routes* encryptor);
  [[nodiscard]] bool has_cells() const { return info_of(options_.encryptor.profile).has_cells; }

  Schedule schedule_;
  SenderOptions options_;
  ParitySink sink_;
  Host host_;
  Traits traits_;
  std::optional<ConstantRate> rate_;
  std::optional<double> rate_start_;  // if it goes by the clock
  std::optional<double> last_drop_;   // that was told
  std::unique_ptr<Routes> routes_;
  std::vector<Input> inputs_;  // by id
  std::map<FeedId, Feed> feeds_;
  bool encodes_video_ = false;
  std::size_t header_bytes_ = 0;
  bool rate_announced_ = false;
  std::optional<double> round_start_;
  bool round_overdue_ = false;
  std::size_t bytes_since_flush_ = 0;
  bool picture_waits_ = false;
  std::optional<double> last_flush_;
  double start_ = 0;  // of the first record
  double latest_clock_ = 0;
  PaceWatch pace_;
};

}  // namespace mkmr::media
