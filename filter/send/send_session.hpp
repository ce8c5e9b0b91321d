#pragma once

#include <list>
#include <optional>
#include <span>

#include "filter/send/media_reader.hpp"
#include "filter/send/sender.hpp"
#include "filter/transport/forms/broadcast_writer.hpp"

namespace mkmr::media {

// One key file gets one input.
struct Pair {
  std::string key;
  std::string input;
  Qualities qualities = {};
  std::string origin = {};         // for messages: where it was written
  std::int64_t until = INT64_MAX;  // as in a schedule
};

struct SendSessionOptions {
  SenderOptions sender;
  std::optional<bool> realtime = {};   // read files at their own speed; by default for datagrams
  std::optional<double> seconds = {};  // to send at most
  bool reconnect = false;              // open a network input again when it fails
};

// Reads the keys. Pairs whose time is up are left out.
Schedule read_schedule(std::span<const Pair> pairs, const Schedule* before, const Warn& warn, bool shared);
// Throws for a file that cannot be read. Those on air are not looked for.
void look_for_inputs(std::span<const Pair> pairs, std::span<const Schedule::Input> on_air);

// The whole sending line: it reads each input on a thread of its own, paces them, and feeds a Sender.
class SendSession {
 public:
  SendSession(const SendSessionOptions& options, std::span<const Pair> pairs, BroadcastWriter& writer, Host host);

  // Does a little of the work, in at most a few milliseconds of waiting. Returns false once all inputs have ended.
  bool step();
  void finish();
  // Reads the keys and looks for the inputs, and changes nothing. Another thread may do that between two commits.
  [[nodiscard]] Schedule prepare(std::span<const Pair> pairs) const;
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
  struct Input {
    explicit Input(const Schedule::Input& given) : id(given.id), url(given.name, Url::Direction::kRead) {}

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
  void start_reader(Input& input);
  void follow_viewers(Input& input);
  [[nodiscard]] bool fails_the_start(const Input& input) const;
  void end(Input& input, const std::optional<Error>& failure);
  bool gives_up_on_late_inputs();
  bool take_turn(bool by_the_clock);
  bool take_live(Input& input);
  bool take(Input& input);
  void drain_silent_inputs();
  void accept(Input& input, const MediaMessage& message);

  SendSessionOptions options_;
  BroadcastWriter& writer_;
  Host host_;
  bool realtime_;
  Doorbell doorbell_;
  Sender sender_;
  std::list<Input> inputs_;
  bool on_air_ = false;
  double start_ = host_.now();
  double last_take_ = 0;
  std::uint64_t records_ = 0;
  bool has_loss_ = false;
};

}  // namespace mkmr::media
