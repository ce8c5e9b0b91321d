#include "core/base/thread_pool.hpp"

#include <sched.h>

#include <algorithm>
#include <utility>

namespace mkmr {
namespace {

constexpr unsigned kMaxWorkers = 64;

unsigned usable_cores() {
  cpu_set_t cores;
  return sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : std::thread::hardware_concurrency();
}

}  // namespace

ThreadPool::ThreadPool(unsigned workers) {
  workers = std::min(workers == 0 ? usable_cores() : workers, kMaxWorkers);
  try {
    for (std::size_t worker = 1; worker < workers; ++worker) {
      threads_.emplace_back([this, worker] {
        std::unique_lock lock(mutex_);
        while (!stopping_) {
          work(lock, worker);
          wake_.wait(lock, [this] { return stopping_ || started_ < count_; });
        }
      });
    }
  } catch (...) {
    stop();
    throw;
  }
}

ThreadPool::~ThreadPool() { stop(); }

void ThreadPool::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (auto& thread : threads_) thread.join();
}

void ThreadPool::run(std::size_t count, const Job& job) {
  std::unique_lock lock(mutex_);
  job_ = &job;
  count_ = count;
  started_ = finished_ = 0;
  if (count > 1) wake_.notify_all();
  work(lock, 0);
  done_.wait(lock, [this] { return finished_ == count_; });
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

void ThreadPool::work(std::unique_lock<std::mutex>& lock, std::size_t worker) {
  while (started_ < count_) {
    const std::size_t index = started_++;
    lock.unlock();
    try {
      (*job_)(index, worker);
      lock.lock();
    } catch (...) {
      lock.lock();
      error_ = std::current_exception();
    }
    if (++finished_ == count_) done_.notify_one();
  }
}

}  // namespace mkmr
