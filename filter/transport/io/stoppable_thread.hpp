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
  explicit StoppableThread(const Host& host) : wake_(host.wake) {}
  StoppableThread(const StoppableThread&) = delete;
  StoppableThread& operator=(const StoppableThread&) = delete;
  ~StoppableThread() { stop(); }

  // `body` must not throw.
  void start(std::function<void()> body) {
    std::packaged_task<void()> task(std::move(body));
    done_ = task.get_future();
    thread_ = std::thread(std::move(task));
  }

  // `notify` is for whatever the body may wait on besides FFmpeg.
  void stop(const std::function<void()>& notify = {}) {
    if (!thread_.joinable()) return;
    stopping_ = true;
    if (notify) notify();
    while (done_.wait_for(std::chrono::milliseconds(10)) != std::future_status::ready) wake_(thread_);
    thread_.join();
  }

  // Asks the body to wait no more, but to hand over what it has.
  void interrupt() {
    interrupted_ = true;
    wake_(thread_);
  }

  // For the body.
  [[nodiscard]] bool stopping() const { return stopping_; }
  [[nodiscard]] bool interrupted() const { return stopping_ || interrupted_; }
  void sleep(double seconds) const {
    sleep_unless([this] { return stopping(); }, seconds);
  }

 private:
  std::function<void(std::thread&)> wake_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> interrupted_ = false;
  std::future<void> done_;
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
