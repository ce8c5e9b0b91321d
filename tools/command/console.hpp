#pragma once

// Messages, progress and Ctrl-C. Everything here goes to standard error.

#include <chrono>
#include <optional>
#include <string>

#include "core/base/text.hpp"

struct AVIOInterruptCB;

namespace mkmr::cli {

using Clock = std::chrono::steady_clock;

inline double seconds_since(Clock::time_point start) {
  return std::chrono::duration<double>(Clock::now() - start).count();
}

void start_console(bool quiet, bool verbose);

void note(const std::string& text);
void warn(const std::string& text);
void report_failure(const std::string& cause, const std::string& hint);
// The last error that FFmpeg logged, which is often the only word on why an encoder or a muxer refuses.
std::string last_ffmpeg_error();

// Whether the user has asked to stop. A second request ends the process at once.
bool interrupted();
const AVIOInterruptCB& when_interrupted();

// One line that is written over, on a terminal alone.
class Progress {
 public:
  Progress() = default;
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;
  ~Progress();

  void update(double bytes, std::optional<double> fraction);

 private:
  Clock::time_point start_ = Clock::now();
  double next_ = 0;
};

}  // namespace mkmr::cli
