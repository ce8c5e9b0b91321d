#pragma once

#include <sys/types.h>

#include <cstddef>
#include <functional>
#include <memory>

namespace mkmr {

// Runs batches of jobs. The calling thread is worker 0, so a pool of one starts no thread.
class ThreadPool {
 public:
  using Job = std::function<void(std::size_t index, std::size_t worker)>;

  // 0 workers means one for each core that the process may use.
  explicit ThreadPool(unsigned workers);
  ~ThreadPool();

  [[nodiscard]] std::size_t size() const { return size_; }
  // Returns when all `count` jobs are done, and throws what one of them threw.
  void run(std::size_t count, const Job& job);
  // The same, and the calling thread hands the results on in order. It does so between its own jobs, so that the other
  // workers need not wait for that. Once `hand_on` has thrown, it gets no more.
  void run_in_order(std::size_t count, const Job& job, const std::function<void(std::size_t index)>& hand_on);

 private:
  class Crew;
  void forget_crew_after_fork();

  std::size_t size_;
  pid_t process_;
  std::unique_ptr<Crew> crew_;
};

}  // namespace mkmr
