#include "tools/command/monitor.hpp"

#include <cerrno>
#include <cmath>
#include <filesystem>
#include <iomanip>
#include <iostream>
#include <nlohmann/json.hpp>

namespace mkmr::cli {
namespace {

double rounded(double value) { return std::round(value * 1000) / 1000; }

}  // namespace

Monitor::Monitor(const std::string& path, std::span<const std::string> others) : path_(path) {
  if (path.empty() || path == "-") return;
  for (const std::string& other : others) {
    std::error_code ignored;
    if (path == other || std::filesystem::equivalent(path, other, ignored))
      throw Error("'" + path + "' is also an input or an output", "name another file after --stats");
  }
  file_.open(path, std::ios::app);
  if (!file_) throw Error(concat("cannot write to '", path, "': ", system_message(errno)), "check the path");
}

void Monitor::update(const std::function<Sample()>& sample) {
  const double now = steady_seconds() - start_;
  if (now < std::min(next_look_, next_line_)) return;
  next_look_ = now + 0.25;
  const Sample current = sample();
  if (current.bytes == 0 && now < next_line_) next_look_ = now;
  if (now >= next_line_) write_line(current);
  progress_.update(current.bytes, current.fraction, status_);
}

void Monitor::write_line(const Sample& sample) {
  const double now = steady_seconds() - start_;
  const double elapsed = std::max(now - std::exchange(last_line_, now), 1e-3);
  next_line_ = std::floor(now) + 1;
  const auto bit_rate = [&](double bytes) { return static_cast<std::int64_t>(8 * std::max(bytes, 0.0) / elapsed); };
  const Statistics counts = sample.segments != nullptr ? *sample.segments : Statistics();

  nlohmann::ordered_json line{{"time", rounded(now)},
                              {"speed", nullptr},
                              {"queue", sample.queued_bytes},
                              {"bit_rate", bit_rate(sample.bytes - last_.bytes)},
                              {"recipients", nlohmann::json::array()},
                              {"repaired", counts.repaired},
                              {"rebuilt", counts.rebuilt},
                              {"lost", counts.lost}};
  status_.clear();
  if (sample.media_seconds) {
    const double speed = std::max(*sample.media_seconds - last_.media_seconds.value_or(0), 0.0) / elapsed;
    line["speed"] = rounded(speed);
    status_ = concat(", ", std::fixed, std::setprecision(2), speed, "x");
  }
  const std::map<std::string, std::uint64_t> before(last_.recipients.begin(), last_.recipients.end());
  for (const auto& [name, bytes] : sample.recipients) {
    const auto known = before.find(name);
    const std::uint64_t earlier = known != before.end() && known->second <= bytes ? known->second : 0;
    line["recipients"].push_back(
        {{"key", without_known_secrets(name)}, {"bit_rate", bit_rate(static_cast<double>(bytes - earlier))}});
  }
  status_ += concat(", queue ", sample.queued_bytes / 1000, " kB");
  status_ += sample.segments != nullptr
                 ? concat(", ", counts.repaired, " repaired, ", counts.rebuilt, " rebuilt, ", counts.lost, " lost")
                 : ", " + counted(sample.recipients.size(), "recipient");
  last_ = sample;

  if (path_.empty()) return;
  // The file may have been moved away, to rotate it. A pipe would take a close for the end.
  std::error_code ignored;
  if (path_ != "-" && !std::filesystem::is_other(path_, ignored)) file_ = std::ofstream(path_, std::ios::app);
  std::ostream& stream = path_ == "-" ? std::cerr : file_;
  // A full disk must not take the broadcast off the air.
  if (!(stream << line.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n" << std::flush))
    warn("cannot write to '" + std::exchange(path_, "") + "' any more");
}

}  // namespace mkmr::cli
