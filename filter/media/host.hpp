#pragma once

// What a stage needs from the program that it runs in, which is the command, a filter or a test.

#include <chrono>
#include <cstdint>
#include <ctime>
#include <functional>
#include <optional>
#include <string>
#include <thread>

#include "mkmr/error.hpp"

namespace mkmr::media {

using Warn = std::function<void(const std::string&)>;
using Stopping = std::function<bool()>;

// Seconds from an arbitrary start.
inline double steady_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// Any thread may call these.
struct Host {
  Warn note = [](const std::string&) {};
  Warn warn = [](const std::string&) {};
  Stopping stopping = [] { return false; };  // whether the user has asked to stop
  std::function<double()> now = steady_seconds;
  // Ends a blocking call of that thread. FFmpeg opens, reads and writes a pipe with calls that only a signal ends.
  std::function<void(std::thread&)> wake = [](std::thread&) {};
  std::optional<double> timeout = {};  // as the user gave it: seconds that a peer may be silent, or 0 for ever
  std::function<std::int64_t()> date = [] { return std::time(nullptr); };  // in seconds since 1970

  [[nodiscard]] double patience() const { return timeout.value_or(10); }
  // It ends early on the wish to stop.
  void sleep(double seconds) const {
    for (const double end = now() + seconds; !stopping() && now() < end;)
      std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  [[nodiscard]] Host until(Stopping test) const {
    Host host = *this;
    host.stopping = std::move(test);
    return host;
  }
};

// The user asked for something that can never work.
class UsageError : public Error {
  using Error::Error;
};

// To try again would give the same.
class LastingError : public Error {
  using Error::Error;
};

// Puts a name in front of the cause, and keeps the hint.
template <class Kind = Error>
Kind named(const std::string& name, const Error& error) {
  return Kind(name.empty() ? error.what() : name + ": " + error.what(), error.hint());
}

inline std::chrono::microseconds microseconds_of(double seconds) {
  return std::chrono::duration_cast<std::chrono::microseconds>(std::chrono::duration<double>(seconds));
}

}  // namespace mkmr::media
