#pragma once

#include <sys/types.h>

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "filter/libavformat/player_report.hpp"

namespace mkmr::cli {

// The system's ffplay or mpv, showing a broadcast through the demuxer.
class Player {
 public:
  struct Settings {
    std::string broadcast;
    bool on_link = false;
    std::vector<std::pair<std::string, std::string>> options = {};  // the demuxer's, without their prefix
  };

  // Finds the program, or says what to install. An empty `name` takes whichever there is.
  static std::string find(const std::string& name);

  Player(const std::string& program, const Settings& settings);
  Player(const Player&) = delete;
  Player& operator=(const Player&) = delete;
  // Ends the player if it still runs.
  ~Player();

  // Waits for the demuxer's next message. Empty once the player has ended, as it does when the user asks to stop.
  std::optional<std::pair<process::Report, std::string>> next_report();
  [[nodiscard]] bool has_failed() const { return status_ != 0; }

 private:
  int pipe_ = -1;
  pid_t process_ = -1;
  int status_ = 0;
  std::string unread_;
  std::optional<double> asked_to_end_;
};

}  // namespace mkmr::cli
