#pragma once

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <optional>
#include <thread>
#include <utility>

#include "filter/transport/io/stoppable_thread.hpp"

namespace mkmr::media {

// Lets one thread wait for news from any of several readers.
class Doorbell {
 public:
  void ring() {
    {
      const std::lock_guard lock(mutex_);
      rung_ = true;
    }
    condition_.notify_one();
  }

  // Returns false if the time ran out first.
  bool wait(std::chrono::milliseconds limit) {
    std::unique_lock lock(mutex_);
    condition_.wait_for(lock, limit, [this] { return rung_; });
    return std::exchange(rung_, false);
  }

 private:
  std::mutex mutex_;
  std::condition_variable condition_;
  bool rung_ = false;
};

// Reads a source on a thread of its own into a bounded queue, so that one that stalls holds nothing else up.
template <class Item>
class ReaderThread {
 public:
  ReaderThread(std::size_t capacity, Doorbell& doorbell, const Host& host, std::function<void(ReaderThread&)> body)
      : capacity_(capacity), doorbell_(doorbell), thread_(host) {
    thread_.start([this, work = std::move(body)] { work(*this); }, [this] { doorbell_.ring(); });
  }

  ~ReaderThread() {
    thread_.stop([this] {
      const std::lock_guard lock(mutex_);
      changed_.notify_all();
    });
  }

  // For the body.
  void emit(Item item) {
    std::unique_lock lock(mutex_);
    changed_.wait(lock, [this] { return stopping() || queue_.size() < capacity_; });
    if (!stopping()) queue_.push_back(std::move(item));
    lock.unlock();
    doorbell_.ring();
  }
  [[nodiscard]] bool stopping() const { return thread_.stopping(); }
  [[nodiscard]] bool interrupted() const { return thread_.interrupted(); }
  void sleep(double seconds) const { thread_.sleep(seconds); }

  void interrupt() { thread_.interrupt(); }
  // Empty if nothing waits. After the last item, it throws what the body threw.
  std::optional<Item> take() {
    const std::lock_guard lock(mutex_);
    if (queue_.empty()) {
      exhausted_ = thread_.has_ended();
      return std::nullopt;
    }
    std::optional<Item> item(std::move(queue_.front()));
    queue_.pop_front();
    changed_.notify_all();
    return item;
  }
  // Whether take() has found the end.
  [[nodiscard]] bool exhausted() const { return exhausted_; }

 private:
  std::size_t capacity_;
  Doorbell& doorbell_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::deque<Item> queue_;
  bool exhausted_ = false;
  StoppableThread thread_;
};

}  // namespace mkmr::media
