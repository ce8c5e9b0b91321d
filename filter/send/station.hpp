#pragma once

#include <list>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "filter/send/media_reader.hpp"
#include "filter/send/sender.hpp"
#include "filter/transport/broadcast_writer.hpp"

namespace mkmr::media {

// One recipient gets one input.
struct Pair {
  std::string key;
  std::string input;
  Qualities qualities = {};
  std::string place = {};  // for messages: where it was written
};

struct StationOptions {
  SenderOptions sender;
  std::optional<bool> realtime = {};   // read files at their own speed; by default for datagrams
  std::optional<double> seconds = {};  // to send at most
  bool reconnect = false;              // open a network input again when it fails
};

// A whole sender: it reads each input on a thread of its own, paces them, and writes the broadcast.
class Station {
 public:
  Station(const StationOptions& options, std::span<const Pair> pairs, BroadcastWriter& writer, Host host);

  // Does a little of the work, in at most a few milliseconds of waiting. Returns false once all inputs have ended.
  bool step();
  void finish();
  // Changes who gets what, on air. If it throws, nothing has changed.
  void reschedule(std::span<const Pair> pairs);

  [[nodiscard]] bool has_loss() const { return input_failed_; }
  [[nodiscard]] std::optional<double> fraction_done() const;
  [[nodiscard]] double media_seconds() const { return sender_->latest_clock(); }
  // The name of each recipient's key file, and the bytes of media that they have been sent.
  [[nodiscard]] std::vector<std::pair<std::string, std::uint64_t>> recipient_bytes() const;

 private:
  struct Viewer {
    std::size_t recipient;
    Qualities qualities;
    bool operator==(const Viewer&) const = default;
  };
  struct Feed {
    std::size_t number;  // the sender's
    AVMediaType type;
    Quality quality;
  };
  struct Input {
    explicit Input(const std::string& given) : name(given), url(given, Url::Direction::kRead), live(url.is_live()) {}

    std::string name;
    Url url;
    bool live;
    std::vector<Viewer> viewers;
    std::size_t number = 0;  // the sender's
    std::map<std::size_t, Feed> feeds;
    double duration = 0;
    bool open = false;
    bool ended = false;
    bool failed = false;
    Backoff backoff;
    Clock::time_point retry_at;  // while it has no reader and has not ended
    bool finite = false;
    std::vector<Qualities> wanted;
    Wishes wishes;
    std::optional<Producer<MediaMessage>> reader;
  };
  // Who gets what, with the keys read.
  struct Schedule {
    Recipients recipients;
    std::vector<std::string> order;
    std::map<std::string, std::vector<Viewer>> viewers;
  };

  static Schedule read_schedule(std::span<const Pair> pairs);
  static std::vector<std::size_t> recipients_of(const Input& input, const Feed& feed);
  static void pass_wishes_on(Input& input, bool always);
  void retry_later(Input& input);
  [[nodiscard]] bool took_lately() const { return seconds_since(last_take_) < 1; }
  void start_reader(Input& input);
  void open_inputs();
  void restart(Input& input);
  void close(Input& input);
  void end(Input& input, const std::optional<Error>& failure);
  void reroute(Input& input, bool may_add);
  [[nodiscard]] bool is_paced() const;
  bool take_turn();
  bool take(Input& input);
  void accept(Input& input, const MediaMessage& message);

  StationOptions options_;
  BroadcastWriter& writer_;
  Host host_;
  bool realtime_;
  Doorbell doorbell_;
  std::optional<Sender> sender_;
  std::list<Input> inputs_;
  std::vector<std::string> key_names_;  // for each of the sender's recipients
  bool on_air_ = false;
  Clock::time_point start_;
  Clock::time_point last_take_;
  std::uint64_t records_ = 0;
  bool input_failed_ = false;
};

}  // namespace mkmr::media
