#include "tools/command/player.hpp"

#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <csignal>
#include <thread>
#include <utility>
#include <vector>

#include "tools/command/console.hpp"

namespace mkmr::cli {
namespace {

std::vector<std::string> arguments_for(const std::string& program, bool live) {
  if (program.ends_with("mpv")) {
    std::vector<std::string> words{program,        "--no-input-terminal",       "--msg-level=all=error",
                                   "--title=mkmr", "--demuxer-lavf-format=nut", "-"};
    if (live)
      words.insert(words.end() - 1,
                   {"--cache=no", "--demuxer-readahead-secs=0", "--demuxer-lavf-probe-info=nostreams"});
    return words;
  }
  return {program, "-loglevel",  "error", "-nostats",         "-autoexit", "-framedrop", "-window_title",
          "mkmr",  "-probesize", "32",    "-analyzeduration", "0",         "-f",         "nut",
          "-i",    "pipe:0"};
}

}  // namespace

std::string Player::find(const std::string& name) {
  const char* path = std::getenv("PATH");
  for (const std::string& candidate : name.empty() ? std::vector<std::string>{"ffplay", "mpv"} : std::vector{name}) {
    for (const std::string_view folder : split(path != nullptr ? path : "/usr/bin", ':')) {
      std::string program = concat(folder.empty() ? "." : folder, "/", candidate);
      if (access(program.c_str(), X_OK) == 0) return program;
    }
  }
  throw Error(name.empty() ? "there is no player: neither ffplay nor mpv is installed" : name + " is not installed",
              "install the package ffmpeg, which has ffplay, or mpv");
}

Player::Player(const std::string& program, bool live) : program_(program) {
  std::array<int, 2> ends{};
  if (pipe2(ends.data(), O_CLOEXEC) != 0) throw Error("cannot make a pipe: " + system_message(errno));
  std::vector<std::string> words = arguments_for(program, live);
  std::vector<char*> pointers(words.size() + 1);
  for (std::size_t i = 0; i < words.size(); ++i) pointers[i] = words[i].data();
  posix_spawn_file_actions_t actions;
  posix_spawn_file_actions_init(&actions);
  posix_spawn_file_actions_adddup2(&actions, ends[0], STDIN_FILENO);
  const int error = posix_spawn(&process_, program.c_str(), &actions, nullptr, pointers.data(), environ);
  posix_spawn_file_actions_destroy(&actions);
  close(ends[0]);
  if (error != 0) {
    close(ends[1]);
    throw Error(concat("cannot start ", program, ": ", system_message(error)), "name the other player with --player");
  }
  pipe_ = ends[1];
}

Player::~Player() {
  close_input();
  if (process_ < 0) return;
  kill(process_, SIGKILL);
  waitpid(process_, nullptr, 0);
}

std::string Player::input() const { return concat("pipe:", pipe_); }

void Player::close_input() {
  if (pipe_ >= 0) close(std::exchange(pipe_, -1));
}

bool Player::has_ended(double seconds) {
  int status = 0;
  for (const double start = steady_seconds(); process_ >= 0 && waitpid(process_, &status, WNOHANG) == 0;) {
    if (steady_seconds() - start >= seconds) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(10));
  }
  process_ = -1;
  if (status != 0 && !interrupted())
    throw Error(program_ + " has failed", "check that it can open a window, or name the other player with --player");
  return true;
}

}  // namespace mkmr::cli
