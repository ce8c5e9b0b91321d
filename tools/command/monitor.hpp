#pragma once

// How a long run is going: a line of JSON each second, and a status line on a terminal.

#include <fstream>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "mkmr/decryptor.hpp"
#include "tools/command/console.hpp"

namespace mkmr::cli {

// Amounts are totals so far.
struct Sample {
  double bytes = 0;  // of the broadcast
  std::optional<double> fraction = {};
  std::optional<double> media_seconds = {};
  std::size_t queued_bytes = 0;
  const Statistics* segments = nullptr;
  std::vector<std::pair<std::string, std::uint64_t>> recipients = {};  // the name of the key file, and bytes of media
};

class Monitor {
 public:
  // It adds to the file at `path`, unless that is empty, and refuses one of `others`. "-" is standard error.
  Monitor(const std::string& path, std::span<const std::string> others);

  // Calls `sample` only when a line is due.
  void update(const std::function<Sample()>& sample);
  void finish(const Sample& sample) { write_line(sample); }

 private:
  void write_line(const Sample& sample);

  std::string path_;
  std::ofstream file_;
  Progress progress_;
  double start_ = steady_seconds();
  double next_look_ = 0;
  double next_line_ = 1;
  double last_line_ = 0;
  Sample last_;
  std::string status_;
};

}  // namespace mkmr::cli
