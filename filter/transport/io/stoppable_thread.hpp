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
  std::future<void> done_;
  std::thread thread_;
};

// For work on a thread, whose failure another must tell. `what` goes before a cause that is none of ours.
template <class Work>
std::optional<Error> failure_of(Work work, const std::string& what) {
  try {
    work();
    return std::nullopt;
  } catch (const Error& error) {
    return error;
  } catch (const std::exception& error) {
    return Error(concat(what, ": ", error.what()));
  }
}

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
