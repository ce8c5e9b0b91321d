#include "tools/command/player.hpp"

#include <fcntl.h>
#include <poll.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>

#include "filter/media/av.hpp"
#include "tools/command/common/console.hpp"
#include "tools/launcher/format_choice.hpp"
#include "tools/launcher/installation.hpp"

namespace mkmr::cli {
namespace {

std::vector<std::string> arguments_for(const std::string& program, const Player::Settings& settings) {
  std::vector<std::string> words;
  if (program.ends_with("mpv")) {
    words = {"--msg-level=all=error", "--title=mkmr"};
    if (settings.broadcast == "-") words.emplace_back("--no-input-terminal");
    if (settings.on_link)
      words.insert(words.end(), {"--cache=no", "--demuxer-readahead-secs=0", "--demuxer-lavf-probe-info=nostreams"});
    for (const auto& [name, value] : settings.options) words.push_back(concat("--mkmr-", name, "=", value));
    words.insert(words.end(), {"--", settings.broadcast});
    words = launcher::choose_demuxer_in_mpv(std::move(words));
    words.erase(words.end() - 2);  // a script that stands in for mpv may add options, and the name is now a URL
    return words;
  }
  // Its errors would quote the URL with its secrets, and the demuxer reports what matters.
  words = {"-loglevel",     "fatal", "-nostats", "-autoexit",       "-framedrop",
           "-window_title", "mkmr",  "-i",       settings.broadcast};
  if (settings.on_link) words.emplace_back("-nofind_stream_info");
  for (const auto& [name, value] : settings.options) words.insert(words.end(), {"-mkmr_" + name, value});
  return launcher::choose_demuxer(std::move(words));
}

std::string joined_input_options() {
  media::Dictionary options;
  for (const auto& [name, value] : input_options()) options.set(name.c_str(), value.c_str());
  char* text = nullptr;
  av_dict_get_string(*options.get(), &text, '=', ':');
  return std::unique_ptr<char, decltype(&av_free)>(media::allocated(text), av_free).get();
}

}  // namespace

std::string Player::find(const std::string& name) {
  for (const std::string& candidate : name.empty() ? std::vector<std::string>{"ffplay", "mpv"} : std::vector{name}) {
    if (const auto program = launcher::find_program(candidate)) return *program;
  }
  throw Error(name.empty() ? "there is no player: neither ffplay nor mpv is installed" : name + " is not installed",
              "install the package ffmpeg, which has ffplay, or mpv");
}

Player::Player(const std::string& program, const Settings& settings) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) throw Error("cannot make a pipe: " + system_message(errno));
  std::vector<std::string> words = arguments_for(program, settings);
  words.insert(words.begin(), program);
  std::vector<char*> pointers(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
  fcntl(ends[1], F_SETFD, 0);
  setenv(process::kReportDescriptor, concat(ends[1]).c_str(), 1);
  setenv(process::kInputOptions, joined_input_options().c_str(), 1);
  // mpv prints its messages on standard output.
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
  const int error = posix_spawn(&process_, program.c_str(), &actions, nullptr, pointers.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[1]);
  if (error != 0) {
    close(ends[0]);
    throw Error(concat("cannot start ", program, ": ", system_message(error)), "name the other player with --player");
  }
  pipe_ = ends[0];
}

Player::~Player() {
  close(pipe_);
  if (process_ < 0) return;
  kill(process_, SIGKILL);
  waitpid(process_, nullptr, 0);
}

std::optional<std::pair<process::Report, std::string>> Player::next_report() {
  constexpr int kPollMilliseconds = 50;
  constexpr double kSecondsToEnd = 2;
  std::size_t end = 0;
  while ((end = unread_.find('\n')) == std::string::npos) {
    if (interrupted() && process_ >= 0 && !asked_to_end_) {
      asked_to_end_ = steady_seconds();
      kill(process_, SIGTERM);
    }
    if (asked_to_end_ && steady_seconds() - *asked_to_end_ > kSecondsToEnd) return std::nullopt;
    pollfd reports{pipe_, POLLIN, 0};
    std::array<char, 4096> piece{};
    const ssize_t size = poll(&reports, 1, kPollMilliseconds) > 0 ? read(pipe_, piece.data(), piece.size()) : -1;
    if (size > 0) {
      unread_.append(piece.data(), size);
    } else if (process_ < 0) {
      return std::nullopt;
    } else if (waitpid(process_, &status_, WNOHANG) != 0) {
      process_ = -1;
    } else if (size == 0) {
      poll(nullptr, 0, kPollMilliseconds);
    }
  }
  const std::string line = unread_.substr(0, end + 1);
  unread_.erase(0, end + 1);
  return std::pair(static_cast<process::Report>(line[0]), line.substr(1));
}

}  // namespace mkmr::cli
