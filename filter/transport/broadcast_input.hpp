#pragma once

#include <optional>
#include <vector>

#include "filter/transport/io/reader_thread.hpp"
#include "filter/transport/io/url.hpp"
#include "mkmr/key.hpp"

namespace mkmr::media {

// After an end mark at the time `ended`. A run that continues the last one follows that at once.
inline bool has_waited_for_next_run(std::optional<double> ended, std::optional<double> wait, double now) {
  constexpr double kLeastWait = 0.25;
  return ended && wait && now - *ended > std::max(*wait, kLeastWait);
}

// Reads a broadcast on a thread of its own, through one connection after another.
class BroadcastInput {
 public:
  struct Chunk {
    std::vector<std::uint8_t> bytes = {};  // none means that the sender has hung up
    std::optional<double> progress = {};
    bool is_wrapped = false;  // as BroadcastReader says
    double arrived = 0;
  };

  BroadcastInput(Url url, const InputOptions& options, Host host, const Key* key = nullptr);

  // Empty if nothing has come.
  std::optional<Chunk> take();
  // Returns when something may have come, or the silence may have grown long.
  void wait(double most_seconds = 1);
  // After this, what is missing is not merely late.
  [[nodiscard]] bool is_silent() const;
  // Whether to stop reading. `ended` is the time of the broadcast's end mark, if nothing of use has come since.
  [[nodiscard]] bool is_over(std::optional<double> ended) const;

  [[nodiscard]] const Url& url() const { return url_; }
  [[nodiscard]] bool may_stall() const { return url_.broadcast_traits().may_stall; }
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  [[nodiscard]] std::optional<double> progress() const { return progress_; }
  // For a live input: up to when it has been taken, counted from the start.
  [[nodiscard]] std::optional<double> seconds_read() const {
    return may_stall() ? std::optional(last_arrival_ - start_) : std::nullopt;
  }
  [[nodiscard]] double seconds_open() const { return host_.now() - start_; }
  // Known with the first chunk.
  [[nodiscard]] bool is_recording() const { return is_recording_; }
  [[nodiscard]] bool is_live() const { return options_.reconnect || (may_stall() && !is_recording_); }
  // As InputOptions::missed tells.
  [[nodiscard]] bool has_missed() const { return has_missed_; }
  [[nodiscard]] std::size_t queued_bytes() const { return queued_; }

 private:
  void read(ReaderThread<Chunk>& output);
  bool read_connection(ReaderThread<Chunk>& output, Backoff& backoff);

  Url url_;
  InputOptions options_;
  Host host_;
  std::unique_ptr<Key> key_;  // as for a BroadcastReader
  bool hung_up_ = false;
  bool failing_ = false;  // the reading thread's, as is the next
  std::string first_channel_;
  std::uint64_t bytes_ = 0;
  std::atomic<std::size_t> queued_ = 0;
  std::atomic<bool> is_recording_ = false;
  std::atomic<bool> has_missed_ = false;
  std::optional<double> progress_;
  double start_ = host_.now();
  double last_arrival_ = start_;
  double last_data_ = start_;
  Doorbell doorbell_;
  ReaderThread<Chunk> reader_;
};

}  // namespace mkmr::media
