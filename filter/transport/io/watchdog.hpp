#pragma once

#include <atomic>
#include <mutex>

#include "filter/transport/io/url.hpp"

namespace mkmr::media {

// Ends a call of FFmpeg that waits for a silent peer, or that the user wants stopped. It warns, and names the peer.
//
// FFmpeg asks it several times a second during a wait, so the time between two calls of FFmpeg does not count. It only
// warns where the URL has a timeout of its own, and, unless the user gave a timeout, while listening for a first peer.
class Watchdog {
 public:
  struct Options {
    bool gives_up = true;
    double least_seconds = 0;
    std::function<std::int64_t()> bytes_moved = {};  // in place of progress()
  };

  Watchdog(const Url& url, Host host, Options options);
  Watchdog(const Url& url, Host host) : Watchdog(url, std::move(host), Options()) {}

  // The watchdog must outlive whatever gets this.
  AVIOInterruptCB callback() {
    return {[](void* self) { return static_cast<Watchdog*>(self)->must_stop() ? 1 : 0; }, this};
  }
  bool must_stop();
  void progress();
  void give_up(const std::string& cause);
  [[nodiscard]] const Host& host() const { return host_; }
  [[nodiscard]] bool has_given_up() const { return given_up_; }

 private:
  std::string peer_;
  Host host_;
  Options options_;
  double limit_;
  std::mutex mutex_;
  bool listening_;
  bool warned_ = false;
  std::atomic<bool> given_up_ = false;
  std::int64_t bytes_ = 0;
  double silent_since_ = 0;
  std::optional<double> last_asked_;
};

}  // namespace mkmr::media
