#pragma once

#include <functional>

#include "filter/receive/reception.hpp"
#include "filter/transport/broadcast_input.hpp"

namespace mkmr::media {

// The whole receiving line: it reads a broadcast on a thread of its own, and feeds a Receiver.
class ReceiveSession {
 public:
  // Gets each item, and one without a track when the tracks change.
  using Sink = std::function<void(Item)>;

  // It sets `receiver.source` and `input.channel` itself.
  ReceiveSession(const Url& url, const Key& key, const ReceiverOptions& receiver, const InputOptions& input, Sink sink,
                 const Host& host);

  // From here on, it sees the broadcast's bytes too.
  void observe(std::function<void(Bytes)> observer) { observer_ = std::move(observer); }
  // Does a little of the work, and calls `idle` before it waits. Returns false once the broadcast is over.
  bool step(const std::function<void()>& idle);
  // Someone who stops listening early has not lost the end.
  void finish(bool early);

  [[nodiscard]] const Receiver& receiver() const { return receiver_; }
  [[nodiscard]] const BroadcastInput& input() const { return input_; }
  // How long the bytes at work had waited for it, in seconds.
  [[nodiscard]] double lag() const { return lag_; }

  // The length of what has been handed on.
  [[nodiscard]] double media_seconds() const { return reception_.media_seconds(); }

 private:
  void deliver();

  Sink sink_;
  std::function<void(Bytes)> observer_;
  Reception reception_;
  Receiver receiver_;
  BroadcastInput input_;
  Host host_;
  double lag_ = 0;
};

}  // namespace mkmr::media
