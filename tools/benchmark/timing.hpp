#pragma once

#include <algorithm>
#include <chrono>
#include <functional>
#include <iomanip>
#include <iostream>
#include <string>
#include <vector>

#include "mkmr/error.hpp"
#include "mkmr/support/text.hpp"

namespace mkmr::benchmark {

using Task = std::function<void()>;

inline Task repeated(int count, const Task& task) {
  return [=] {
    for (int i = 0; i < count; ++i) task();
  };
}

// The best time of each task, in seconds. They take turns, so that a busy machine slows all of them alike.
inline std::vector<double> race(int rounds, const std::vector<Task>& tasks) {
  std::vector<double> best(tasks.size(), 1e9);
  for (int round = 0; round < rounds; ++round) {
    for (std::size_t i = 0; i < tasks.size(); ++i) {
      const auto start = std::chrono::steady_clock::now();
      tasks[i]();
      best[i] = std::min(best[i], std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count());
    }
  }
  return best;
}

inline std::string figure(double value, int decimals = 1) {
  return concat(std::fixed, std::setprecision(decimals), value);
}

inline std::string megabytes(double bytes, double seconds) { return figure(bytes / seconds / 1e6) + " MB/s"; }

inline void print_row(const std::string& name, const std::string& measured, double ratio) {
  std::cout << "| " << name << " | " << measured << " | " << figure(ratio, 2) << " |" << std::endl;
}

inline void require(bool holds, const std::string& what) {
  if (!holds) throw Error("wrong result from " + what);
}

}  // namespace mkmr::benchmark
