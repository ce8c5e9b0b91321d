#pragma once

#include <condition_variable>
#include <deque>
#include <mutex>
#include <optional>

#include "filter/transport/io/stoppable_thread.hpp"

namespace mkmr::media {

// Puts files on a web server and deletes them, beside the caller. It tries again until the host's timeout, or with
// `reconnect` for ever. FFmpeg's HTTP does not report the server's answer to an upload, so it uses libcurl.
class Uploader {
 public:
  Uploader(bool reconnect, Host host);

  // These throw once an upload has failed for good. What is `live` never waits, and loses its oldest files instead.
  // A file that still waits under the same URL is replaced.
  void put(const std::string& url, std::string content, bool live);
  void remove(const std::string& url);
  void finish();

  [[nodiscard]] bool has_dropped() const { return dropped_; }

 private:
  using Lock = std::unique_lock<std::mutex>;
  struct File {
    std::string url;
    std::string content;
  };

  void upload_all();
  void upload(const File& file, void* handle);
  void remove_all();

  bool reconnect_;
  Host host_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<File> files_;
  std::size_t bytes_ = 0;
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
