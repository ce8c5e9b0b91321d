#include "tools/command/common/monitor.hpp"

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <filesystem>
#include <iomanip>
#include <iostream>
#include <nlohmann/json.hpp>

#include "filter/transport/io/input_files.hpp"
#include "tools/command/common/metrics.hpp"

namespace mkmr::cli {
namespace {

double rounded(double value) { return std::round(value * 1000) / 1000; }

}  // namespace

Monitor::Monitor(MonitorFiles files, std::span<const std::string> others) : files_(std::move(files)) {
  // InputFiles knows regular files alone: not a pipe, nor an output that is yet to be made.
  const auto is_same = [](const std::string& a, const std::string& b) {
    std::error_code ignored;
    return a == b || std::filesystem::equivalent(a, b, ignored);
  };
  std::optional<media::InputFiles> inputs;
  for (const auto& [path, option] : {std::pair(files_.stats, "--stats"), std::pair(files_.metrics, "--metrics")}) {
    if (path.empty() || path == "-") continue;
    if (is_same(files_.stats, files_.metrics) || std::ranges::any_of(others, std::bind_front(is_same, path)))
      throw Error("'" + path + "' is also an input or an output", concat("name another file after ", option));
    if (!inputs) inputs.emplace(others);
    inputs->check_apart({path, media::Url::Direction::kWrite});
  }
  if (!files_.metrics.empty()) {
    if (!is_for_metrics(files_.metrics))
      throw Error("'" + files_.metrics + "' holds something other than metrics", "name another file after --metrics");
    replace_file(files_.metrics, metrics_text(files_.metrics, {}, true));
  }
  if (files_.stats.empty() || files_.stats == "-") return;
  file_.open(files_.stats, std::ios::app);
  if (!file_) throw Error(concat("cannot write to '", files_.stats, "': ", system_message(errno)), "check the path");
}

// The file outlasts the process, also one that fails.
Monitor::~Monitor() {
  last_.queued_bytes = 0;
  for (media::SendSession::InputState& input : last_.inputs) input.is_on_air = false;
  write_metrics(false);
}

// A full disk must not take the broadcast off the air.
void Monitor::write_metrics(bool is_running) {
  try {
    if (!files_.metrics.empty()) replace_file(files_.metrics, metrics_text(files_.metrics, last_, is_running));
    metrics_failing_ = false;
  } catch (const std::exception& error) {
    if (!std::exchange(metrics_failing_, true)) warn(error.what());
  }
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
                              {"mended", counts.mended},
                              {"unmended", counts.unmended},
                              {"longest_wait", rounded(static_cast<double>(counts.longest_wait) / 1e6)},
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
  if (sample.recipient_count) {
    line["recipient_count"] = *sample.recipient_count;
    line["list_is_stale"] = sample.list_is_stale;
    line["inputs"] = line["programmes"] = nlohmann::json::array();
  }
  // `member` tells which of the last sample's is the same.
  const auto rate_since = [&](const auto& item, const auto& earlier, auto member) {
    const auto known = std::ranges::find(earlier, item.*member, member);
    return bit_rate(static_cast<double>(item.bytes) - static_cast<double>(known != earlier.end() ? known->bytes : 0));
  };
  for (const media::SendSession::InputState& input : sample.inputs) {
    line["inputs"].push_back({{"input", without_known_secrets(input.name)},
                              {"on_air", input.is_on_air},
                              {"bit_rate", rate_since(input, last_.inputs, &media::SendSession::InputState::id)}});
  }
  for (const ProgrammeState& programme : sample.programmes) {
    line["programmes"].push_back({{"programme", programme.id},
                                  {"epoch", programme.epoch},
                                  {"members", programme.members},
                                  {"tracks", programme.tracks},
                                  {"bit_rate", rate_since(programme, last_.programmes, &ProgrammeState::id)}});
  }
  status_ += concat(", queue ", sample.queued_bytes / 1000, " kB");
  status_ += sample.segments != nullptr
                 ? concat(", ", counts.repaired, " repaired, ", counts.rebuilt, " rebuilt, ", counts.lost, " lost")
                 : ", " + counted(sample.recipient_count.value_or(0), "recipient");
  last_ = sample;
  if (sample.segments != nullptr) last_.segments = &(last_segments_ = counts);
  write_metrics(true);

  if (files_.stats.empty()) return;
  // The file may have been moved away, to rotate it. A pipe would take a close for the end.
  std::error_code ignored;
  if (files_.stats != "-" && !std::filesystem::is_other(files_.stats, ignored))
    file_ = std::ofstream(files_.stats, std::ios::app);
  std::ostream& stream = files_.stats == "-" ? std::cerr : file_;
  // A full disk must not take the broadcast off the air.
  if (!(stream << line.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace) + "\n" << std::flush))
    warn("cannot write to '" + std::exchange(files_.stats, "") + "' any more");
}

}  // namespace mkmr::cli
