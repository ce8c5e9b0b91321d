#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>
#include <vector>

#include "filter/transport/io/stoppable_thread.hpp"
#include "filter/transport/io/watchdog.hpp"
#include "filter/transport/link/pacer.hpp"
#include "mkmr/support/bytes.hpp"

namespace mkmr::media {

struct LinkOptions {
  enum class WhenFull {
    kWait,
    kWaitWhileItMoves,  // there are other outputs, and the input can wait
    kDrop,              // the input cannot wait
  };

  WhenFull when_full = WhenFull::kWait;
  bool reconnect = false;
  double most_bytes_per_second = 0;  // for datagrams; 0 for no limit
  bool transport_stream = false;     // for RTP's payload type
};

// Writes a byte stream to a link or a pipe on a thread of its own. Datagrams go out evenly paced.
class LinkWriter {
 public:
  // Waits until the link is open, unless the options let bytes be dropped.
  LinkWriter(Url url, const LinkOptions& options, Host host);
  ~LinkWriter();

  // These throw once the link has failed for good. With `ends_datagram` the bytes go at once, and no datagram holds
  // later ones with them.
  void write(Bytes bytes, bool ends_datagram = false);
  // Lets the bytes so far go, even if they do not fill a datagram.
  void flush();
  void close();

  [[nodiscard]] std::size_t queued() const;
  [[nodiscard]] bool has_dropped() const;

 private:
  using Lock = std::unique_lock<std::mutex>;

  [[nodiscard]] bool may_drop() const {
    return options_.reconnect || options_.when_full != LinkOptions::WhenFull::kWait;
  }
  [[nodiscard]] bool is_stalled() const;
  void drop_queue();
  [[nodiscard]] double now() const { return host_.now() - start_; }
  void run();
  void connect_and_send();
  void send_all(AVIOContext& io, Watchdog& watchdog);
  // Returns the pause after the piece, or nothing at the end.
  std::optional<double> take_piece(std::size_t most, std::vector<std::uint8_t>& piece);

  Url url_;
  LinkOptions options_;
  Host host_;
  double start_ = host_.now();

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<std::uint8_t> queue_;
  std::size_t flushed_ = 0;                  // bytes at the front of the queue that need not wait for more
  std::uint64_t taken_ = 0;                  // bytes that have left the queue
  std::deque<std::uint64_t> datagram_ends_;  // counted likewise
  Pacer pacer_;
  double last_moved_ = 0;
  std::optional<Error> failure_;
  bool open_ = false;
  bool closing_ = false;
  bool done_ = false;
  bool dropped_ = false;
  bool told_ = false;  // of this outage
  StoppableThread thread_{host_};
};

}  // namespace mkmr::media
