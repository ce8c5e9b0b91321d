#include "tools/command/common/metrics.hpp"

#include <fcntl.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <nlohmann/json.hpp>

namespace mkmr::cli {
namespace {

// Without control characters, JSON's quoting is that of Prometheus. It also makes the text valid UTF-8.
std::string label(const std::string& text) {
  return nlohmann::json(one_line(text)).dump(-1, ' ', false, nlohmann::json::error_handler_t::replace);
}

class Metrics {
 public:
  explicit Metrics(const std::string& process) : process_(label(process)) {}

  void start(const std::string& name, const char* help) {
    name_ = "mkmr_" + name;
    text +=
        concat("# HELP ", name_, " ", help, "\n# TYPE ", name_, name.ends_with("_total") ? " counter\n" : " gauge\n");
  }
  void add(std::uint64_t value, const std::string& labels = {}) {
    text += concat(name_, "{process=", process_, labels, "} ", value, "\n");
  }
  void put(const std::string& name, const char* help, std::uint64_t value) {
    start(name, help);
    add(value);
  }

  std::string text;

 private:
  std::string process_;
  std::string name_;
};

}  // namespace

bool is_for_metrics(const std::string& path) {
  std::error_code ignored;
  if (!std::filesystem::is_regular_file(path, ignored)) return true;
  const std::string_view start = "# HELP mkmr_";
  std::string found(start.size(), '\0');
  std::ifstream(path).read(found.data(), std::ssize(found));
  return found == start || std::filesystem::is_empty(path, ignored);
}

std::string metrics_text(const std::string& path, const Sample& sample, bool is_running) {
  // The collector joins all files of a folder, and drops a series that it meets twice.
  Metrics metrics(std::filesystem::path(path).stem());
  metrics.put("running", "Whether the process was still at work when it wrote this.", is_running ? 1 : 0);
  metrics.put("written_timestamp_seconds", "When it wrote this. A process that is killed cannot say so.",
              std::time(nullptr));
  metrics.put("broadcast_bytes_total", "Bytes of the broadcast that were sent or read.",
              static_cast<std::uint64_t>(sample.bytes));
  metrics.put("queued_bytes", "Bytes that wait to be sent or read.", sample.queued_bytes);
  if (sample.segments != nullptr) {
    metrics.put("segments_repaired_total", "Segments that had wrong bits.", sample.segments->repaired);
    metrics.put("segments_lost_total", "Segments that did not come.", sample.segments->lost);
    metrics.put("blocks_rebuilt_total", "Blocks that parity has brought back.", sample.segments->rebuilt);
    metrics.put("cells_mended_total", "Cells that sliding parity has brought back.", sample.segments->mended);
    metrics.put("cells_unmended", "Cells that stay lost in spite of it.", sample.segments->unmended);
    metrics.put("parity_longest_wait_seconds", "The longest that a cell has waited for it.",
                static_cast<double>(sample.segments->longest_wait) / 1e6);
  }
  if (!sample.recipient_count) return metrics.text;
  metrics.put("recipients", "Keys that are listed.", *sample.recipient_count);
  metrics.put("list_is_stale", "Whether what is on air is not all that the lists on disk say.",
              sample.list_is_stale ? 1 : 0);
  // Two inputs may differ only in what is secret, so each has its number too.
  const auto for_inputs = [&](const char* name, const char* help, auto member) {
    metrics.start(name, help);
    for (const auto& input : sample.inputs)
      metrics.add(input.*member,
                  concat(",id=\"", static_cast<std::uint64_t>(input.id), "\",input=", label(input.name)));
  };
  const auto for_programmes = [&](const char* name, const char* help, auto member) {
    metrics.start(name, help);
    for (const ProgrammeState& programme : sample.programmes)
      metrics.add(programme.*member, concat(",programme=\"", programme.id, "\""));
  };
  for_inputs("input_on_air", "Whether the input is open and sending.", &media::SendSession::InputState::is_on_air);
  for_inputs("input_bytes_total", "Bytes of media from the input.", &media::SendSession::InputState::bytes);
  for_programmes("programme_members", "Keys that open the programme.", &ProgrammeState::members);
  for_programmes("programme_epoch", "Changes of the programme's key.", &ProgrammeState::epoch);
  for_programmes("programme_bytes_total", "Bytes of media in the programme.", &ProgrammeState::bytes);
  return metrics.text;
}

void replace_file(const std::string& path, const std::string& text) {
  std::error_code ignored;
  if (path == "-" || (std::filesystem::exists(path, ignored) && !std::filesystem::is_regular_file(path, ignored)))
    throw UsageError("'" + path + "' is not a regular file", "name one after --metrics");
  const std::string beside = concat(path, ".", getpid(), ".new");
  const int file = open(beside.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW | O_CLOEXEC, 0666);
  if (file >= 0) errno = ENOSPC;  // what a short write means
  const bool is_written = file >= 0 && write(file, text.data(), text.size()) == std::ssize(text);
  if (file >= 0 && close(file) == 0 && is_written && rename(beside.c_str(), path.c_str()) == 0) return;
  const int error = errno;
  unlink(beside.c_str());
  throw Error(concat("cannot write to '", path, "': ", system_message(error)), "check the path");
}

}  // namespace mkmr::cli
