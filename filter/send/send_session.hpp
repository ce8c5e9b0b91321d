#pragma once

#include <list>
#include <optional>
#include <span>

#include "filter/send/input/media_reader.hpp"
#include "filter/send/pairs.hpp"
#include "filter/send/sender.hpp"
#include "filter/transport/forms/broadcast_writer.hpp"

namespace mkmr::media {

struct SendSessionOptions {
  SenderOptions sender;
  std::optional<bool> realtime = {};   // read files at their own speed; by default for datagrams
  std::optional<double> seconds = {};  // to send at most
  bool reconnect = false;              // open a network input again when it fails

  [[nodiscard]] bool is_realtime(const BroadcastWriter& writer) const {
    return realtime.value_or(writer.has_link_rate() || writer.has_output([this](const Url& url) {
      return url.is_datagram() || (reconnect && url.is_network()) ||
             (sender.broadcast.constant_rate != 0 && url.broadcast_traits().may_stall);
    }));
  }
};

// Waits for the last cells of a constant rate.
void finish_on_time(Sender& sender, const Host& host);

// The whole sending line: it reads each input on a thread of its own, paces them, and feeds a Sender.
class SendSession {
 public:
  // Calls `ready` once the keys, inputs and outputs are open, or nothing is left but to wait for an output's peer.
  SendSession(
      const SendSessionOptions& options, std::span<const Pair> pairs, BroadcastWriter& writer, Host host,
      const std::function<void()>& ready = [] {});

  // Does a little of the work, in at most a few milliseconds of waiting. Returns false once all inputs have ended.
  bool step();
  void finish();
  void commit(Schedule next);

  [[nodiscard]] bool has_loss() const { return has_loss_ || sender_.has_dropped(); }
  [[nodiscard]] bool reads_live() const;
  [[nodiscard]] std::optional<double> fraction_done() const;
  struct InputState {
    InputId id;
    std::string name;  // without its secrets
    bool is_on_air;
    std::uint64_t bytes;
  };
  [[nodiscard]] std::vector<InputState> input_states() const;
  [[nodiscard]] const Sender& sender() const { return sender_; }

 private:
  struct Reading {
    explicit Reading(const Schedule::Input& given) : id(given.id), url(given.url()) {}

    InputId id;
    Url url;
    Traits traits = url.traits();
    std::optional<Schedule::Input> listed = {};  // as the reader was last told
    double duration = 0;
    bool finite = false;
    bool open = false;
    bool has_been_open = false;
    bool ended = false;
    bool failed = false;
    Backoff backoff;
    double retry_at = 0;  // while it has no reader and has not ended
    double last_message = 0;
    std::optional<double> last_starved;  // when it last had nothing to give
    double skipped = 0;                  // seconds that its clock has leapt
    QualityRequests requests;
    std::optional<ReaderThread<MediaMessage>> reader;
  };

  [[nodiscard]] double now() const { return host_.now() - start_; }
  [[nodiscard]] Traits traits() const;
  void follow_schedule();
  void start_reader(Reading& input);
  void follow_viewers(Reading& input);
  [[nodiscard]] bool fails_the_start(const Reading& input) const;
  void end(Reading& input, const std::optional<Error>& failure);
  bool gives_up_on_late_inputs();
  bool take_turn(bool by_the_clock);
  bool take_live(Reading& input);
  bool take(Reading& input);
  void drain_silent_inputs();
  [[nodiscard]] int mark_of(const Reading& input) const;
  void accept(Reading& input, const MediaMessage& message);

  SendSessionOptions options_;
  BroadcastWriter& writer_;
  Host host_;
  bool realtime_;
  Doorbell doorbell_;
  Sender sender_;
  std::shared_ptr<const Schedule> followed_ = sender_.schedule();
  std::list<Reading> inputs_;
  bool on_air_ = false;
  double start_ = host_.now();
  double last_take_ = 0;
  std::uint64_t records_ = 0;
  bool has_loss_ = false;
};

}  // namespace mkmr::media
