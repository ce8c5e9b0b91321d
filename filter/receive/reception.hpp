#pragma once

#include <functional>

#include "filter/receive/receiver.hpp"
#include "filter/transport/tuner.hpp"

namespace mkmr::media {

// In a recording, waiting costs no delay, and there is an end to wait for.
inline DecryptorOptions for_recordings(DecryptorOptions options = {.threads = 0}) {
  options.reorder = 1024;
  options.foreign_limit = 0;
  return options;
}

// A whole receiver: it reads a broadcast and hands on one recipient's frames and packets.
class Reception {
 public:
  // Gets each item, and one without a track when the tracks change.
  using Sink = std::function<void(Item)>;

  Reception(const Url& url, const Key& key, const DecryptorOptions& decryptor, const TunerOptions& tuner, Sink sink,
            const Warn& warn);

  // Does a little of the work, and calls `idle` before it waits. Returns false once the broadcast is over.
  bool step(const std::function<void()>& idle);
  // Someone who stops listening early has not lost the end.
  void finish(bool early);

  [[nodiscard]] const Receiver& receiver() const { return receiver_; }
  [[nodiscard]] const Tuner& tuner() const { return tuner_; }
  // How long the bytes at work had waited for it, in seconds.
  [[nodiscard]] double lag() const { return lag_; }

  // The length of what has been handed on.
  [[nodiscard]] double media_seconds() const { return latest_ - first_.value_or(0); }

 private:
  void deliver();

  Sink sink_;
  Receiver receiver_;
  Tuner tuner_;
  Warn warn_;
  bool told_of_waiting_ = false;
  double lag_ = 0;
  std::optional<double> first_;
  double latest_ = 0;
  std::uint64_t reported_loss_ = 0;
  Clock::time_point last_report_;
  std::uint64_t segments_ = 0;
  Clock::time_point last_segment_;
};

}  // namespace mkmr::media
