#pragma once

// How a long run is going: a line of JSON each second, a file of metrics, and a status line on a terminal.

#include <fstream>
#include <functional>
#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "filter/send/send_session.hpp"
#include "mkmr/decryptor.hpp"
#include "tools/command/common/console.hpp"
#include "tools/command/common/subcommand.hpp"

namespace mkmr::cli {

// Amounts are totals so far.
struct Sample {
  double bytes = 0;  // of the broadcast
  std::optional<double> fraction = {};
  std::optional<double> media_seconds = {};
  std::size_t queued_bytes = 0;
  const Statistics* segments = nullptr;
  std::vector<std::pair<std::string, std::uint64_t>> recipients = {};  // the name of the key file, and bytes of media
  // These are a sender's.
  std::optional<std::size_t> recipient_count = {};
  bool list_is_stale = false;
  std::vector<media::SendSession::InputState> inputs = {};
  std::vector<ProgrammeState> programmes = {};
};

class Monitor {
 public:
  // It refuses to write to one of `others`.
  Monitor(MonitorFiles files, std::span<const std::string> others);
  Monitor(const Monitor&) = delete;
  Monitor& operator=(const Monitor&) = delete;
  ~Monitor();

  // Calls `sample` only when a line is due.
  void update(const std::function<Sample()>& sample);
  void finish(const Sample& sample) { write_line(sample); }

 private:
  void write_line(const Sample& sample);
  void write_metrics(bool is_running);

  MonitorFiles files_;
  std::ofstream file_;
  bool metrics_failing_ = false;
  Progress progress_;
  double start_ = steady_seconds();
  double next_look_ = 0;
  double next_line_ = 1;
  double last_line_ = 0;
  Sample last_;
  Statistics last_segments_;  // its own may be gone before this is
  std::string status_;
};

}  // namespace mkmr::cli
