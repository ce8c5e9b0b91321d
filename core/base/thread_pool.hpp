#pragma once

#include <condition_variable>
#include <cstddef>
#include <exception>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace mkmr {

// Runs batches of jobs. The calling thread is worker 0, so a pool of one starts no thread.
class ThreadPool {
 public:
  using Job = std::function<void(std::size_t index, std::size_t worker)>;

  // 0 workers means one for each core that the process may use.
  explicit ThreadPool(unsigned workers);
  ~ThreadPool();

  [[nodiscard]] std::size_t size() const { return threads_.size() + 1; }
  // Returns when all `count` jobs are done, and throws what one of them threw.
  void run(std::size_t count, const Job& job);

 private:
  void work(std::unique_lock<std::mutex>& lock, std::size_t worker);
  void stop();

  std::mutex mutex_;
  std::condition_variable wake_;
  std::condition_variable done_;
  const Job* job_ = nullptr;
  std::size_t count_ = 0;
  std::size_t started_ = 0;
  std::size_t finished_ = 0;
  std::exception_ptr error_;
  bool stopping_ = false;
  std::vector<std::thread> threads_;
};

}  // namespace mkmr
