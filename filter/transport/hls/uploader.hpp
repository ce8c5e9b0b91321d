#pragma once

#include <condition_variable>
#include <mutex>

#include "filter/transport/io/http_client.hpp"
#include "filter/transport/io/stoppable_thread.hpp"
#include "filter/transport/link/backlog.hpp"

namespace mkmr::media {

// Puts files beside a playlist on a web server, on a thread of its own. Segments go first, then the newest of each
// playlist, and then deletions.
class Uploader {
 public:
  Uploader(Url playlist, const LinkOptions& options, Host host);

  // These throw once an upload has failed for good. An empty name is the playlist's own.
  void put(const std::string& name, Buffer segment);
  // The main one may name the others, so it never overtakes them.
  void publish(const std::string& name, const std::string& playlist, bool is_main);
  void remove(const std::string& name);
  void finish();
  [[nodiscard]] bool has_dropped() const { return dropped_; }

 private:
  using Lock = std::unique_lock<std::mutex>;

  [[nodiscard]] bool has_uploaded() const { return !uploading_ && names_.empty() && playlists_.empty(); }
  void work();

  Url url_;
  LinkOptions options_;
  Host host_;
  std::mutex mutex_;
  std::condition_variable changed_;
  Backlog segments_;
  std::deque<std::string> names_;  // of those; empty for one that is no longer wanted
  std::deque<std::pair<std::string, Buffer>> playlists_;
  bool uploading_ = false;
  std::atomic<double> last_success_ = host_.now();
  std::deque<std::string> removals_;
  std::atomic<bool> dropped_ = false;
  StoppableThread thread_{host_};
};

}  // namespace mkmr::media
