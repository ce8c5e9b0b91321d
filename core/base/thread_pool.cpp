#include "core/base/thread_pool.hpp"

#include <sched.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <condition_variable>
#include <exception>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace mkmr {
namespace {

constexpr unsigned kMaxWorkers = 64;

unsigned usable_cores() {
#ifdef __linux__
  if (cpu_set_t cores; sched_getaffinity(0, sizeof cores, &cores) == 0) return CPU_COUNT(&cores);
#endif
  return std::thread::hardware_concurrency();
}

}  // namespace

class ThreadPool::Crew {
 public:
  explicit Crew(std::size_t workers);
  ~Crew() { stop(); }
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

ThreadPool::Crew::Crew(std::size_t workers) {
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

void ThreadPool::Crew::stop() {
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
  }
  wake_.notify_all();
  for (auto& thread : threads_) thread.join();
}

void ThreadPool::Crew::run(std::size_t count, const Job& job) {
  std::unique_lock lock(mutex_);
  job_ = &job;
  count_ = count;
  started_ = finished_ = 0;
  if (count > 1) wake_.notify_all();
  work(lock, 0);
  done_.wait(lock, [this] { return finished_ == count_; });
  if (error_) std::rethrow_exception(std::exchange(error_, nullptr));
}

void ThreadPool::Crew::work(std::unique_lock<std::mutex>& lock, std::size_t worker) {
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

ThreadPool::ThreadPool(unsigned workers)
    : size_(std::clamp(workers == 0 ? usable_cores() : workers, 1U, kMaxWorkers)),
      process_(getpid()),
      crew_(std::make_unique<Crew>(size_)) {}

ThreadPool::~ThreadPool() { forget_crew_after_fork(); }

// A child has none of the threads, and would wait for ever to join them or to get a lock that one held.
void ThreadPool::forget_crew_after_fork() {
  if (size_ == 1 || process_ == getpid()) return;
  process_ = getpid();
  [[maybe_unused]] const Crew* leaked = crew_.release();
}

void ThreadPool::run(std::size_t count, const Job& job) {
  if (count == 0) return;
  forget_crew_after_fork();
  if (!crew_) crew_ = std::make_unique<Crew>(size_);
  crew_->run(count, job);
}

void ThreadPool::run_in_order(std::size_t count, const Job& job, const std::function<void(std::size_t)>& hand_on) {
  std::vector<std::atomic<bool>> done(count);
  std::size_t next = 0;
  const auto hand_on_finished = [&] {
    while (next < count && done[next]) {
      const std::size_t index = std::exchange(next, count);
      hand_on(index);
      next = index + 1;
    }
  };
  run(count, [&](std::size_t index, std::size_t worker) {
    job(index, worker);
    done[index] = true;
    if (worker == 0) hand_on_finished();
  });
  hand_on_finished();
}

}  // namespace mkmr
