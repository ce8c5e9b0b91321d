#pragma once

#include <optional>
#include <vector>

#include "filter/transport/producer.hpp"
#include "filter/transport/url.hpp"

namespace mkmr::media {

struct TunerOptions {
  bool reconnect = false;          // wait for a network input to appear, and open it again when it fails
  std::optional<double> wait = 5;  // seconds that a sender who has left may take to come back; empty for ever
  bool from_live_edge = false;     // of a playlist
  bool keeps_transport_stream = false;
  std::int64_t offset = 0;  // in a bare file
};

// Reads a broadcast on a thread of its own, through one connection after another.
class Tuner {
 public:
  struct Chunk {
    std::vector<std::uint8_t> bytes = {};  // none means that the sender has hung up
    std::optional<double> progress = {};
    bool is_transport_stream = false;
    Clock::time_point arrived = Clock::now();
  };

  Tuner(Url url, const TunerOptions& options, Warn warn);

  // Empty if nothing has come.
  std::optional<Chunk> take();
  // Returns when something may have come, or the silence may have grown long.
  void wait();
  // After this, what is missing is not merely late.
  [[nodiscard]] bool is_silent() const;
  // Whether to stop reading. `ended` is the time of the broadcast's end mark, if nothing of use has come since.
  [[nodiscard]] bool is_over(std::optional<Clock::time_point> ended) const;

  [[nodiscard]] const Url& url() const { return url_; }
  [[nodiscard]] bool is_live() const { return live_; }
  [[nodiscard]] std::uint64_t bytes() const { return bytes_; }
  [[nodiscard]] std::optional<double> progress() const { return progress_; }
  // For a live input: up to when it has been taken, counted from the start.
  [[nodiscard]] std::optional<double> seconds_read() const {
    if (!live_) return std::nullopt;
    return std::chrono::duration<double>(last_arrival_ - start_).count();
  }
  [[nodiscard]] std::size_t queued_bytes() const { return queued_; }

 private:
  void read(Producer<Chunk>& output);
  bool read_connection(Producer<Chunk>& output, Backoff& backoff);

  Url url_;
  TunerOptions options_;
  Warn warn_;
  bool live_;
  bool hung_up_ = false;
  bool failing_ = false;  // the reading thread's
  std::uint64_t bytes_ = 0;
  std::atomic<std::size_t> queued_ = 0;
  std::optional<double> progress_;
  Clock::time_point start_ = Clock::now();
  Clock::time_point last_arrival_ = start_;
  Clock::time_point last_data_ = start_;
  Doorbell doorbell_;
  Producer<Chunk> reader_;
};

}  // namespace mkmr::media
