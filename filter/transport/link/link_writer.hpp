#pragma once

#include <condition_variable>
#include <mutex>

#include "filter/transport/io/framing.hpp"
#include "filter/transport/io/output_options.hpp"
#include "filter/transport/io/stoppable_thread.hpp"
#include "filter/transport/io/watchdog.hpp"
#include "filter/transport/link/backlog.hpp"
#include "filter/transport/link/pacer.hpp"

namespace mkmr::media {

// Writes a byte stream to a link, a pipe or a web server on a thread of its own. Datagrams go out evenly paced.
class LinkWriter {
 public:
  // Waits until the link is open, unless the options let bytes be dropped.
  LinkWriter(Url url, const LinkOptions& options, bool transport_stream, Host host);
  ~LinkWriter();

  // These throw once the link has failed for good. With `datagram_bytes`, each so many go at once, and no datagram
  // holds later ones with them.
  void write(Bytes bytes, std::size_t datagram_bytes = 0);
  // Lets the bytes so far go, even if they do not fill a datagram.
  void flush();
  void close();

  [[nodiscard]] std::size_t queued() const;
  [[nodiscard]] bool has_dropped() const { return dropped_; }

 private:
  using Lock = std::unique_lock<std::mutex>;

  [[nodiscard]] bool may_drop() const { return options_.reconnect || options_.has_others; }
  [[nodiscard]] bool is_stalled() const;
  [[nodiscard]] std::size_t room() const {
    return most_ - std::min(most_, piece_.size() - std::min(piece_.size(), header_));
  }
  void append(Bytes bytes, Lock& lock);
  void end_piece(Lock& lock);
  void drop_queue();
  [[nodiscard]] double now() const { return host_.now() - start_; }
  void connect_and_send();
  void send_all(int most_in_datagram, const std::function<void(Bytes)>& send);

  Url url_;
  LinkOptions options_;
  bool transport_stream_;
  Host host_;
  double start_ = host_.now();
  std::size_t header_ = url_.protocol() == "rtp" ? RtpHeader::kBytes : 0;  // each piece starts with room for it

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::size_t most_;  // in a piece, which on a link of datagrams is one of those
  Buffer piece_;      // the one at work
  Backlog queue_;
  Pacer pacer_;
  double last_moved_ = 0;
  bool open_ = false;
  bool closing_ = false;
  std::atomic<bool> dropped_ = false;
  bool told_ = false;  // of this outage
  StoppableThread thread_{host_};
};

}  // namespace mkmr::media
