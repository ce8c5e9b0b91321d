#pragma once

#include <condition_variable>
#include <mutex>

#include "filter/transport/io/http_client.hpp"
#include "filter/transport/io/output_options.hpp"
#include "filter/transport/io/stoppable_thread.hpp"
#include "filter/transport/link/backlog.hpp"

namespace mkmr::media {

// Puts a playlist and its segments on a web server, and deletes segments, beside the caller.
class Uploader {
 public:
  Uploader(Url playlist, const LinkOptions& options, Host host);

  // These throw once an upload has failed for good. The playlist goes when no segment waits.
  void put(const std::string& name, Buffer segment);
  void publish(std::string playlist);
  void remove(const std::string& name);
  void finish();

  // Once, when it is known: the playlist that the server had before.
  std::string take_replaced(bool waits);
  [[nodiscard]] bool has_dropped() const { return dropped_; }

 private:
  using Lock = std::unique_lock<std::mutex>;

  [[nodiscard]] Url place_of(const std::string& name) const { return {url_.beside(name), Url::Direction::kWrite}; }
  [[nodiscard]] bool is_idle() const { return !busy_ && names_.empty() && playlist_.empty(); }
  void start(StoppableThread& thread, void (Uploader::*work)(HttpClient&));
  void upload_all(HttpClient& client);
  void remove_all(HttpClient& client);

  Url url_;
  LinkOptions options_;
  Host host_;
  std::mutex mutex_;
  std::condition_variable changed_;
  Backlog segments_;
  std::deque<std::string> names_;  // of those; empty for one that is no longer wanted
  std::string playlist_;
  std::optional<std::string> replaced_;
  bool busy_ = false;
  double last_success_ = host_.now();
  std::deque<std::string> removals_;
  std::optional<Error> failure_;
  std::atomic<bool> dropped_ = false;
  // Two, so that a slow deletion holds no upload up.
  StoppableThread remover_{host_};
  StoppableThread sender_{host_};
};

}  // namespace mkmr::media
