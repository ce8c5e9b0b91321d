#pragma once

#include <pthread.h>

#include <atomic>
#include <chrono>
#include <csignal>
#include <functional>
#include <future>
#include <thread>

#include "filter/media/av.hpp"

namespace mkmr::media {

// A thread that can be ended while it waits in one of FFmpeg's protocols. Declare it last, and start it last.
class StoppableThread {
 public:
  StoppableThread() = default;
  StoppableThread(const StoppableThread&) = delete;
  StoppableThread& operator=(const StoppableThread&) = delete;
  ~StoppableThread() { stop(); }

  // `body` must not throw.
  void start(std::function<void()> body) {
    std::packaged_task<void()> task(std::move(body));
    done_ = task.get_future();
    thread_ = std::thread(std::move(task));
  }

  // FFmpeg opens, reads and writes a pipe with plain blocking calls, which only a signal ends. `wake` is for whatever
  // else the body may wait on.
  void stop(const std::function<void()>& wake = {}) {
    if (!thread_.joinable()) return;
    struct sigaction action {};
    action.sa_handler = [](int) {};
    sigaction(SIGUSR1, &action, nullptr);
    stopping_ = true;
    if (wake) wake();
    while (done_.wait_for(std::chrono::milliseconds(10)) != std::future_status::ready)
      pthread_kill(thread_.native_handle(), SIGUSR1);
    thread_.join();
  }

  // For the body.
  [[nodiscard]] bool stopping() const { return stopping_; }
  AVIOInterruptCB when_stopping() {
    return {[](void* self) { return static_cast<StoppableThread*>(self)->stopping() ? 1 : 0; }, this};
  }
  void sleep(double seconds) const {
    for (const Clock::time_point start = Clock::now(); !stopping_ && seconds_since(start) < seconds;)
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }

 private:
  std::atomic<bool> stopping_ = false;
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
