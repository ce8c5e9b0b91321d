#pragma once

#include <atomic>
#include <chrono>
#include <functional>
#include <future>
#include <thread>

#include "filter/media/av.hpp"

namespace mkmr::media {

// A thread that can be ended while it waits in one of FFmpeg's protocols. Declare it last, and start it last.
class StoppableThread {
 public:
  explicit StoppableThread(const Host& host) : host_(host.until([this] { return stopping(); })) {}
  StoppableThread(const StoppableThread&) = delete;
  StoppableThread& operator=(const StoppableThread&) = delete;
  ~StoppableThread() { stop(); }

  // `then` runs once has_ended() says so.
  void start(
      std::function<void()> body, std::function<void()> then = [] {}) {
    std::packaged_task<void()> task(std::move(body));
    done_ = task.get_future();
    thread_ = std::thread([work = std::move(task), after = std::move(then)]() mutable { work(), after(); });
  }
  // Both throw what the body has thrown.
  [[nodiscard]] bool has_ended() const {
    return done_.wait_for(std::chrono::seconds(0)) == std::future_status::ready && (done_.get(), true);
  }
  void check() const {
    if (done_.valid()) (void)has_ended();
  }

  // `notify` is for whatever the body may wait on besides FFmpeg.
  void stop(const std::function<void()>& notify = {}) {
    if (!thread_.joinable()) return;
    stopping_ = true;
    if (notify) notify();
    while (done_.wait_for(std::chrono::milliseconds(10)) != std::future_status::ready) host_.wake(thread_);
    thread_.join();
  }

  // Asks the body to wait no more, but to hand over what it has.
  void interrupt() {
    interrupted_ = true;
    host_.wake(thread_);
  }

  // For the body.
  [[nodiscard]] bool stopping() const { return stopping_; }
  [[nodiscard]] bool interrupted() const { return stopping_ || interrupted_; }
  // One that wishes to stop when the thread is to.
  [[nodiscard]] const Host& host() const { return host_; }
  void sleep(double seconds) const { host_.sleep(seconds); }

 private:
  Host host_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> interrupted_ = false;
  std::shared_future<void> done_;
  std::thread thread_;
};

// The pauses between tries to open a link again.
class Backoff {
 public:
  double next() { return std::exchange(seconds_, std::min(2 * seconds_, kLongest)); }
  void reset() { seconds_ = kShortest; }

 private:
  static constexpr double kShortest = 0.1;
  static constexpr double kLongest = 2;
  double seconds_ = kShortest;
};

}  // namespace mkmr::media
